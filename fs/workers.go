package fs

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	// maxWorkers bounds the requests being served, and so their memory.
	maxWorkers = 64
	// bufferSize holds the largest request or reply, with its headers.
	bufferSize = maxRequest + 4096
	// A request that keeps the leader for one or two of these loses it the lead.
	stallInterval = time.Millisecond
	quickSample   = 8
)

// A crew serves the requests of one mount.
//
// One worker, the leader, receives. While requests come one at a time it serves them
// itself, as a change of threads would cost more than most of them do. It passes the
// lead on when there are several, and loses it if one takes long.
type crew struct {
	device   device // the leader's
	protocol *fuse.ProtocolServer
	calls    *calls
	logger   *slog.Logger
	// initialized is called when the kernel has our answer to its first request.
	initialized func()
	hungUp      chan struct{} // closed when the kernel has let go

	workers sync.WaitGroup
	slots   chan struct{}
	behind  chan struct{} // the slots of workers whose call was abandoned
	buffers sync.Pool
	busy    atomic.Int32 // workers that are serving a request

	received uint64        // the leader's
	kept     atomic.Uint64 // the number of the request that the leader is serving, or 0
	lastKept atomic.Uint64
	watching atomic.Bool
}

type buffers struct{ request, reply []byte }

// serve returns when the kernel has let go of the mount and every worker has finished.
func serve(fd int, h *handler, initialized func(), hungUp chan struct{}) {
	c := &crew{
		device: device{fd: fd}, protocol: fuse.NewProtocolServer(h, fuseOptions(h.logger)), calls: h.calls,
		logger: h.logger, initialized: initialized, hungUp: hungUp,
		slots: make(chan struct{}, maxWorkers), behind: make(chan struct{}, maxLeftBehind),
	}
	c.buffers.New = func() any { return &buffers{make([]byte, bufferSize), make([]byte, bufferSize)} }
	// There is always one leader, which gives up this count when the mount ends.
	c.workers.Add(1)
	c.passLead()
	c.workers.Wait()
	_ = unix.Close(fd)
}

func (c *crew) passLead() { c.workers.Go(c.lead) }

func (c *crew) lead() {
	c.slots <- struct{}{}
	defer func() { <-c.slots }()
	b := c.buffers.Get().(*buffers)
	defer c.buffers.Put(b)
	for {
		request, err := c.device.receive(b.request, c.busy.Load() == 0)
		if err != nil {
			if !errors.Is(err, unix.ENODEV) {
				c.logger.Error("cannot receive requests", "error", err)
			}
			close(c.hungUp)
			c.workers.Done()
			return
		}
		c.received++
		if !isForget(request) && c.hasCompany(request) {
			c.busy.Add(1)
			c.passLead()
			c.answer(request, b.reply)
			return
		}
		number := c.received
		c.busy.Add(1)
		c.keep(number)
		c.answer(request, b.reply)
		if !c.kept.CompareAndSwap(number, 0) {
			return
		}
	}
}

// hasCompany reports whether other requests are being served, or wait. Asking the kernel
// adds a tenth to a quick request, so of those only a sample asks.
func (c *crew) hasCompany(request []byte) bool {
	return c.busy.Load() > 0 || (!isQuick(request) || c.received%quickSample == 0) && c.device.hasRequest(atOnce)
}

// isForget reports whether a request only tells of inodes that the kernel dropped, which never waits.
func isForget(request []byte) bool {
	return opcode(request) == opForget || opcode(request) == opBatchForget
}

// isQuick reports whether a request is likely to need no disk, and to copy little.
func isQuick(request []byte) bool {
	op := opcode(request)
	return op != opRead && op != opFsync && op != opFsyncDir && len(request) < 64<<10
}

func (c *crew) answer(request, reply []byte) {
	call := c.beginCall(request)
	n, status := c.protocol.HandleRequest([][]byte{request}, [][]byte{reply})
	c.busy.Add(-1)
	if call != nil && !c.endCall(call) {
		return
	}
	if !status.Ok() {
		n = copy(reply, encodeReply(requestID(request), status, nil))
	}
	if n == 0 {
		return
	}
	c.send(reply[:n])
	if opcode(request) == opInit {
		c.initialized()
	}
}

func (c *crew) send(reply []byte) {
	if err := c.device.send(reply); err != nil {
		c.logger.Error("cannot answer a request", "error", err)
	}
}

func (c *crew) keep(number uint64) {
	c.kept.Store(number)
	c.lastKept.Store(number)
	if c.watching.CompareAndSwap(false, true) {
		c.workers.Go(c.watch)
	}
}

// watch replaces a leader that is stuck in a request. It ends when requests stop coming.
func (c *crew) watch() {
	for {
		number := c.lastKept.Load()
		time.Sleep(stallInterval)
		if c.kept.CompareAndSwap(number, 0) {
			c.passLead()
		}
		if c.lastKept.Load() != number {
			continue
		}
		c.watching.Store(false)
		// A request that came just now has seen a watcher, and started none.
		if c.lastKept.Load() == number || !c.watching.CompareAndSwap(false, true) {
			return
		}
	}
}
