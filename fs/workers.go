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
	bufferSize = maxRequest + headerRoom
	headerRoom = 4096
	// leaderTimeout is how often the leader is checked. If it is serving the same request after one or two of
	// these, another worker becomes the leader.
	leaderTimeout = time.Millisecond
	// A quick request is shorter than maxQuickRequest. After one in every quickSample
	// of them, the leader asks the kernel whether more are waiting.
	maxQuickRequest = 64 << 10
	quickSample     = 8
)

// A workerPool serves the requests of one mount, in the leader/followers pattern.
//
// Only one worker, the leader, receives. While requests come one at a time it serves them itself, as a change of
// threads would cost more than most of them do. When there are several, or one takes long, a new leader is started
// and the old one ends after its request.
type workerPool struct {
	device   device // only the leader receives from it
	protocol *fuse.ProtocolServer
	calls    *calls
	logger   *slog.Logger
	// initialized is called when the kernel has our answer to its first request.
	initialized func()
	hungUp      chan struct{} // closed when the kernel has let go

	workers sync.WaitGroup
	// Each worker holds a token in slots or, while it finishes an abandoned call, in detachedSlots.
	slots         chan struct{}
	detachedSlots chan struct{}
	buffers       sync.Pool
	busy          atomic.Int32 // workers that are serving a request

	received uint64 // numbers the requests; only the leader uses it
	// leaderRequest is the number of the request that the leader is serving, or 0. Whoever swaps it
	// to 0 decides who leads next: the leader itself, or watchLeader, which starts a new one.
	leaderRequest     atomic.Uint64
	lastLeaderRequest atomic.Uint64 // the last number stored in leaderRequest
	watching          atomic.Bool   // watchLeader is running
}

type buffers struct{ request, reply []byte }

// serve returns when the kernel has let go of the mount and every worker has finished.
func serve(fd int, h *handler, initialized func(), hungUp chan struct{}) {
	p := &workerPool{
		device: device{fd: fd}, protocol: fuse.NewProtocolServer(h, fuseOptions(h.logger)), calls: h.calls,
		logger: h.logger, initialized: initialized, hungUp: hungUp,
		slots: make(chan struct{}, maxWorkers), detachedSlots: make(chan struct{}, maxDetached),
	}
	p.buffers.New = func() any { return &buffers{make([]byte, bufferSize), make([]byte, bufferSize)} }
	// There is always one leader, which gives up this count when the mount ends.
	p.workers.Add(1)
	p.promoteLeader()
	p.workers.Wait()
	_ = unix.Close(fd)
}

func (p *workerPool) promoteLeader() { p.workers.Go(p.lead) }

func (p *workerPool) lead() {
	p.slots <- struct{}{}
	defer func() { <-p.slots }()
	b := p.buffers.Get().(*buffers)
	defer p.buffers.Put(b)
	for {
		idle := p.busy.Load() == 0
		request, err := p.device.receive(b.request, idle)
		if err != nil {
			if !errors.Is(err, unix.ENODEV) {
				p.logger.Error("cannot receive requests", "error", err)
			}
			close(p.hungUp)
			p.workers.Done()
			return
		}
		p.received++
		if !isForget(request) && p.othersPending(request) {
			p.busy.Add(1)
			p.promoteLeader()
			p.answer(request, b.reply)
			return
		}
		number := p.received
		p.busy.Add(1)
		p.noteLeaderRequest(number)
		p.answer(request, b.reply)
		if !p.leaderRequest.CompareAndSwap(number, 0) {
			return // another worker has become the leader meanwhile
		}
	}
}

// othersPending reports whether other requests are being served, or wait in the kernel. Asking the kernel
// adds a tenth to the time of a quick request, so it is asked for only a sample of those.
func (p *workerPool) othersPending(request []byte) bool {
	if p.busy.Load() > 0 {
		return true
	}
	if isQuick(request) && p.received%quickSample != 0 {
		return false
	}
	return p.device.hasRequest(noWait)
}

// isForget reports whether a request only tells of inodes that the kernel dropped, which never waits.
func isForget(request []byte) bool {
	return opcode(request) == opForget || opcode(request) == opBatchForget
}

// isQuick reports whether a request is likely to need no disk, and to copy little.
func isQuick(request []byte) bool {
	op := opcode(request)
	return op != opRead && op != opFsync && op != opFsyncDir && len(request) < maxQuickRequest
}

func (p *workerPool) answer(request, reply []byte) {
	call := p.beginCall(request)
	n, status := p.protocol.HandleRequest([][]byte{request}, [][]byte{reply})
	p.busy.Add(-1)
	if call != nil && !p.endCall(call) {
		return // the caller has had its EINTR
	}
	if !status.Ok() {
		n = copy(reply, encodeReply(requestID(request), status, nil))
	}
	if n == 0 {
		return // the request takes no reply
	}
	p.send(reply[:n])
	if opcode(request) == opInit {
		p.initialized()
	}
}

func (p *workerPool) send(reply []byte) {
	if err := p.device.send(reply); err != nil {
		p.logger.Error("cannot answer a request", "error", err)
	}
}

func (p *workerPool) noteLeaderRequest(number uint64) {
	p.leaderRequest.Store(number)
	p.lastLeaderRequest.Store(number)
	if p.watching.CompareAndSwap(false, true) {
		p.workers.Go(p.watchLeader)
	}
}

// watchLeader replaces a leader that is stuck in a request. It ends when requests stop coming.
func (p *workerPool) watchLeader() {
	for {
		number := p.lastLeaderRequest.Load()
		time.Sleep(leaderTimeout)
		if p.leaderRequest.CompareAndSwap(number, 0) {
			p.promoteLeader()
		}
		if p.lastLeaderRequest.Load() != number {
			continue
		}
		p.watching.Store(false)
		// A request that came since the last check saw watching set and started no watcher, so go on for it.
		if p.lastLeaderRequest.Load() == number || !p.watching.CompareAndSwap(false, true) {
			return
		}
	}
}
