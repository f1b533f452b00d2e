package fs

import (
	"errors"
	"sync"
	"syscall"
	"time"
)

const (
	// settleLimit keeps the release of a huge file from holding up fsync and statfs.
	settleLimit = 50 * time.Millisecond
	// After a release, the next orphans gather for this long. Under rm -r, waking a
	// thread for each would cost more than releasing it.
	gatherFor = 2 * time.Millisecond
)

// kernelInodes tracks which inodes the kernel holds, and releases each orphan
// in the background once the kernel has forgotten it.
type kernelInodes struct {
	release func(orphan uint64)

	mu        sync.Mutex
	counts    lookupCounts
	orphans   map[uint64]struct{} // still held by the kernel
	forgotten []uint64            // orphans that wait for release
	idle      chan struct{}       // closed when no release is waiting or under way; nil then
	resting   *time.Timer         // not nil while orphans gather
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
	if idle := k.hurry(); idle != nil {
		<-idle
	}
}

// settle waits briefly for releases, so that what follows an unlink sees its space come free.
// It reports whether there were any.
func (k *kernelInodes) settle() bool {
	idle := k.hurry()
	if idle == nil {
		return false
	}
	select {
	case <-idle:
	case <-time.After(settleLimit):
	}
	return true
}

// withRoom makes a change that a full pool refuses. If it is refused while orphans
// wait for release, it gets a second try after them.
func (k *kernelInodes) withRoom(change func() error) error {
	err := change()
	if errors.Is(err, syscall.ENOSPC) && k.settle() {
		return change()
	}
	return err
}

// hurry stops the orphans that wait from gathering any longer, and returns idle.
func (k *kernelInodes) hurry() <-chan struct{} {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.idle != nil && k.resting != nil && k.resting.Stop() {
		go k.releaseForgotten()
	}
	return k.idle
}

// enqueue is called with mu held.
func (k *kernelInodes) enqueue(orphan uint64) {
	delete(k.orphans, orphan)
	k.forgotten = append(k.forgotten, orphan)
	if k.idle != nil {
		return
	}
	if k.idle = make(chan struct{}); k.resting == nil {
		go k.releaseForgotten()
	}
}

func (k *kernelInodes) releaseForgotten() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.resting = nil; len(k.forgotten) == 0 {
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
	k.idle, k.resting = nil, time.AfterFunc(gatherFor, k.releaseForgotten)
}
