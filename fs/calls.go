package fs

import (
	"sync"
	"time"
)

// A call is a request in service that may wait for drives, and that its caller may abandon.
type call struct {
	id     uint64
	caller thread
	kind   callKind

	// calls.mu guards the fields below.
	state       callState
	firstPolled time.Time // when poll first saw the call
	// detached is whether its worker has given up its slot in the workerPool.
	detached bool
}

// A callState says who answers a call. It changes only once, from waiting to either of the others.
type callState int

const (
	waiting   callState = iota
	claimed             // its change has begun, so only its worker can tell the result
	abandoned           // it was answered with EINTR, so it must change nothing
)

// calls holds a mount's calls by id, until their workers have finished.
type calls struct {
	mu       sync.Mutex
	byID     map[uint64]*call
	watching bool
}

func newCalls() *calls { return &calls{byID: map[uint64]*call{}} }

// begin registers a call, and reports whether the caller must start a watcher that calls poll.
func (cs *calls) begin(c *call) (watch bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	cs.byID[c.id] = c
	watch, cs.watching = !cs.watching, true
	return watch
}

// end forgets a call, and reports whether its worker is still to answer it.
func (cs *calls) end(c *call) bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	delete(cs.byID, c.id)
	return c.claim()
}

// claim reports whether a request may make its change. If so, it can no longer be abandoned.
func (cs *calls) claim(id uint64) bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	c := cs.byID[id]
	return c == nil || c.claim()
}

// abandon gives up a call that has changed nothing yet, so that it never will, and reports whether it could.
// onAbandon runs under the lock, and so before the call can end.
func (cs *calls) abandon(c *call, onAbandon func()) bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c.state != waiting {
		return false
	}
	c.state = abandoned
	onAbandon()
	return true
}

func (c *call) claim() bool {
	if c.state == waiting {
		c.state = claimed
	}
	return c.state == claimed
}

// poll returns how long each call has been waiting, counted from the first poll that saw it. Calls that are new to
// this poll are left out. If more is false there are no calls, and the watcher must end.
func (cs *calls) poll(now time.Time) (waited map[*call]time.Duration, more bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	waited = map[*call]time.Duration{}
	for _, c := range cs.byID {
		if c.firstPolled.IsZero() {
			c.firstPolled = now
		} else if c.state == waiting {
			waited[c] = now.Sub(c.firstPolled)
		}
	}
	cs.watching = len(cs.byID) > 0
	return waited, cs.watching
}
