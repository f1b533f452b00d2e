package fs

import (
	"errors"
	"sync"
	"syscall"
	"time"
)

const (
	// maxReleaseWait keeps the release of a huge file from holding up fsync and statfs.
	maxReleaseWait = 50 * time.Millisecond
	// batchDelay is how long orphans are collected after a release, before the next. Under rm -r, waking a thread
	// for each orphan would cost more than releasing it.
	batchDelay = 2 * time.Millisecond
)

// kernelInodes tracks which inodes the kernel holds, and releases each orphan
// in the background once the kernel has forgotten it.
type kernelInodes struct {
	release func(orphan uint64)

	mu         sync.Mutex
	counts     lookupCounts
	orphans    map[uint64]struct{} // still held by the kernel
	forgotten  []uint64            // orphans that wait for release
	idle       chan struct{}       // nil while no release is queued or running; closed when that next becomes so
	batchTimer *time.Timer         // not nil during batchDelay
}

func newKernelInodes(release func(orphan uint64)) *kernelInodes {
	return &kernelInodes{release: release, counts: newLookupCounts(), orphans: map[uint64]struct{}{}}
}

// hold counts an inode that a reply is about to give to the kernel.
func (k *kernelInodes) hold(ino uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.counts.set(ino, k.counts.get(ino)+1)
}

// forget undoes n holds. It never waits for the volume.
func (k *kernelInodes) forget(ino, n uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	count := k.counts.get(ino)
	k.counts.set(ino, count-min(n, count))
	if _, orphan := k.orphans[ino]; orphan && n >= count {
		k.enqueue(ino)
	}
}

// orphaned notes that an inode has no name. Should it get one again, releasing it does nothing.
func (k *kernelInodes) orphaned(ino uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.counts.get(ino) > 0 {
		k.orphans[ino] = struct{}{}
	} else {
		k.enqueue(ino)
	}
}

// forgetAll releases the remaining orphans, for the kernel sends no forgets when it unmounts.
func (k *kernelInodes) forgetAll() {
	k.mu.Lock()
	for ino := range k.orphans {
		k.enqueue(ino)
	}
	k.mu.Unlock()
	if idle := k.releaseNow(); idle != nil {
		<-idle
	}
}

// awaitReleases waits briefly for releases, so that what follows an unlink sees its space come free.
// It reports whether there were any.
func (k *kernelInodes) awaitReleases() bool {
	idle := k.releaseNow()
	if idle == nil {
		return false
	}
	select {
	case <-idle:
	case <-time.After(maxReleaseWait):
	}
	return true
}

// retryIfFull runs a change that needs space. If the pool is full while orphans wait for release, it tries once
// more after they are released.
func (k *kernelInodes) retryIfFull(change func() error) error {
	err := change()
	if errors.Is(err, syscall.ENOSPC) && k.awaitReleases() {
		return change()
	}
	return err
}

// releaseNow cuts batchDelay short. It returns a channel that is closed when the queued orphans have been
// released, or nil if there are none.
func (k *kernelInodes) releaseNow() <-chan struct{} {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.idle != nil && k.batchTimer != nil && k.batchTimer.Stop() {
		go k.releaseForgotten()
	}
	return k.idle
}

// enqueue queues an orphan for release. The caller holds mu.
func (k *kernelInodes) enqueue(orphan uint64) {
	delete(k.orphans, orphan)
	k.forgotten = append(k.forgotten, orphan)
	if k.idle != nil {
		return
	}
	k.idle = make(chan struct{})
	if k.batchTimer == nil {
		go k.releaseForgotten()
	}
}

func (k *kernelInodes) releaseForgotten() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.batchTimer = nil
	if len(k.forgotten) == 0 {
		return
	}
	for len(k.forgotten) > 0 {
		batch := k.forgotten
		k.forgotten = nil
		k.mu.Unlock()
		for _, orphan := range batch {
			k.release(orphan)
		}
		k.mu.Lock()
	}
	close(k.idle)
	k.idle, k.batchTimer = nil, time.AfterFunc(batchDelay, k.releaseForgotten)
}
