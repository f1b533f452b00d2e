package fs

import (
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// A caller that waits for drives can be interrupted: the worker pool answers its request with EINTR, and the
// worker is detached from the pool until the drives answer.
//
// The pool finds such callers by polling their pending signals, because the kernel's INTERRUPT would miss many of
// them. INTERRUPT comes only once for a request, perhaps for a harmless signal; it never comes for direct I/O; and
// nobody receives it while all workers wait.

const (
	signalPollInterval = 100 * time.Millisecond
	// handledAfter is how long a call must have waited before a signal that its program handles interrupts it. Few
	// programs expect EINTR from a file, so drives that are merely busy must not cause one.
	handledAfter = 2 * time.Second
	// maxDetached bounds the workers, and so the memory, of abandoned calls. Beyond it, they stay in the pool.
	maxDetached = 2 * maxWorkers
)

// A callKind tells what the kernel makes of an EINTR, and so when a caller that lives on can be given one.
type callKind int

const (
	uninterruptible callKind = iota
	plainCall                // the caller gets the EINTR
	cachedRead               // in a page fault, EINTR becomes SIGBUS
	commitCall               // after a write with O_SYNC, EINTR would deny a change that was made
	directWrite              // other requests of the same write may have succeeded
)

func kindOf(request []byte) callKind {
	switch opcode(request) {
	case opRead:
		// Only direct I/O names a lock owner.
		if ioFlags(request)&fuse.READ_LOCKOWNER == 0 {
			return cachedRead
		}
		return plainCall
	case opWrite:
		switch flags := ioFlags(request); {
		case flags&fuse.WRITE_CACHE != 0:
			return uninterruptible // the kernel would drop the dirty pages
		case flags&fuse.WRITE_LOCKOWNER != 0:
			return directWrite
		}
		return plainCall
	case opFsync, opFsyncDir:
		return commitCall
	case opStatFS, opSetAttr, opSymlink, opMknod, opMkdir, opTmpfile, opLink, opUnlink, opRmdir, opRename, opRename2,
		opSetXattr, opRemoveXattr, opFallocate, opCopyFileRange:
		return plainCall
	default:
		return uninterruptible
	}
}

// shouldEnd reports whether the caller wants to leave, and would come to no harm by an EINTR.
func (c *call) shouldEnd(waited time.Duration) bool {
	status := c.caller.status()
	if status.dying() {
		return true
	}
	if waited < handledAfter || !status.askedToEnd() {
		return false
	}
	switch c.kind {
	case cachedRead:
		return c.caller.inSyscall(unix.SYS_READ, unix.SYS_PREAD64, unix.SYS_READV, unix.SYS_PREADV, unix.SYS_PREADV2,
			unix.SYS_SENDFILE, unix.SYS_SPLICE, unix.SYS_COPY_FILE_RANGE)
	case commitCall:
		return c.caller.inSyscall(unix.SYS_FSYNC, unix.SYS_FDATASYNC, unix.SYS_MSYNC)
	default:
		return c.kind == plainCall
	}
}

// beginCall returns nil for a request that cannot be abandoned.
func (p *workerPool) beginCall(request []byte) *call {
	kind := kindOf(request)
	if kind == uninterruptible {
		return nil
	}
	call := &call{id: requestID(request), caller: callerOf(request), kind: kind}
	if p.calls.begin(call) {
		p.workers.Go(p.watchCallers)
	}
	return call
}

// endCall reports whether the worker is to answer. Either way, the worker has a slot afterwards.
func (p *workerPool) endCall(call *call) bool {
	unanswered := p.calls.end(call)
	if call.detached {
		p.slots <- struct{}{}
		<-p.detachedSlots
	}
	return unanswered
}

// watchCallers abandons the calls whose callers should be let go. It runs while there are calls.
func (p *workerPool) watchCallers() {
	for {
		select {
		case <-p.hungUp:
			return
		case <-time.After(signalPollInterval):
		}
		calls, more := p.calls.poll(time.Now())
		if !more {
			return
		}
		for call, waited := range calls {
			if !call.shouldEnd(waited) {
				continue
			}
			if p.calls.abandon(call, func() { call.detached = p.detachWorker() }) {
				p.send(encodeReply(call.id, fuse.EINTR, nil))
			}
		}
	}
}

// detachWorker frees the slot of an abandoned call's worker, and reports false if too many are detached already.
func (p *workerPool) detachWorker() bool {
	select {
	case p.detachedSlots <- struct{}{}:
		<-p.slots
		return true
	default:
		return false
	}
}
