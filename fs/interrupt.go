package fs

import (
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// A caller that waits for drives can leave: the crew answers EINTR for it, and its worker stays
// behind until the drives let it go.
//
// The crew finds such callers by looking at their signals, as the kernel's INTERRUPT would miss
// many. It comes once for a request, perhaps for a harmless signal; it never comes for direct
// I/O; and nobody receives it while all workers wait.

const (
	lookInterval = 100 * time.Millisecond
	// handledAfter spares programs that handle a signal an EINTR from drives that are merely busy.
	// Few expect one from a file.
	handledAfter = 2 * time.Second
	// maxLeftBehind bounds the workers, and so the memory, of abandoned calls. Any more keep their slots.
	maxLeftBehind = 2 * maxWorkers
)

// A callKind tells what the kernel makes of an EINTR, and so when a caller that lives on can be given one.
type callKind int

const (
	uninterruptible callKind = iota
	plainCall                // the caller gets the EINTR
	cachedRead               // in a page fault, it becomes SIGBUS
	commitCall               // after a write with O_SYNC, it would deny a change that was made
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
func (c *crew) beginCall(request []byte) *call {
	kind := kindOf(request)
	if kind == uninterruptible {
		return nil
	}
	call := &call{id: requestID(request), caller: callerOf(request), kind: kind}
	if c.calls.begin(call) {
		c.workers.Go(c.watchCallers)
	}
	return call
}

// endCall reports whether the worker is to answer. Either way, the worker has a slot afterwards.
func (c *crew) endCall(call *call) bool {
	unanswered := c.calls.end(call)
	if call.leftBehind {
		c.slots <- struct{}{}
		<-c.behind
	}
	return unanswered
}

// watchCallers runs while there are calls.
func (c *crew) watchCallers() {
	for {
		select {
		case <-c.hungUp:
			return
		case <-time.After(lookInterval):
		}
		calls, more := c.calls.look(time.Now())
		if !more {
			return
		}
		for call, waited := range calls {
			if call.shouldEnd(waited) && c.calls.abandon(call, func() { call.leftBehind = c.freeSlot() }) {
				c.send(encodeReply(call.id, fuse.EINTR, nil))
			}
		}
	}
}

// freeSlot moves a worker out of the crew, if there is room behind it.
func (c *crew) freeSlot() bool {
	select {
	case c.behind <- struct{}{}:
		<-c.slots
		return true
	default:
		return false
	}
}
