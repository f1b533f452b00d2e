package fs

import (
	"sync"
	"time"
)

// settleLimit keeps the release of a huge file from holding up fsync and statfs.
const settleLimit = 50 * time.Millisecond

// kernelInodes tracks which inodes the kernel holds, and releases each orphan
// in the background once the kernel has forgotten it.
type kernelInodes struct {
	release func(orphan uint64)

	mu        sync.Mutex
	counts    lookupCounts
	orphans   map[uint64]struct{} // still held by the kernel
	forgotten []uint64            // orphans that wait for release
	idle      chan struct{}       // closed when no release is waiting or under way; nil then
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
	idle := k.idle
	k.mu.Unlock()
	if idle != nil {
		<-idle
	}
}

// settle waits briefly for releases, so that what follows an unlink sees its space come free.
func (k *kernelInodes) settle() {
	k.mu.Lock()
	idle := k.idle
	k.mu.Unlock()
	if idle == nil {
		return
	}
	select {
	case <-idle:
	case <-time.After(settleLimit):
	}
}

// enqueue is called with mu held.
func (k *kernelInodes) enqueue(orphan uint64) {
	delete(k.orphans, orphan)
	k.forgotten = append(k.forgotten, orphan)
	if k.idle == nil {
		k.idle = make(chan struct{})
		go k.releaseForgotten()
	}
}

func (k *kernelInodes) releaseForgotten() {
	for batch := k.takeForgotten(); len(batch) > 0; batch = k.takeForgotten() {
		for _, orphan := range batch {
			k.release(orphan)
		}
	}
}

func (k *kernelInodes) takeForgotten() []uint64 {
	k.mu.Lock()
	defer k.mu.Unlock()
	batch := k.forgotten
	k.forgotten = nil
	if len(batch) == 0 {
		close(k.idle)
		k.idle = nil
	}
	return batch
}
