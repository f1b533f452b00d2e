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

	// These belong to the lock of calls.
	state callState
	seen  time.Time // when a look first found it waiting
	// leftBehind is whether its worker has given up its slot in the crew.
	leftBehind bool
}

// A call leaves waiting once, and that decides who answers it.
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

// begin reports whether the caller must start a watcher, which uses look.
func (cs *calls) begin(c *call) (watch bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	cs.byID[c.id] = c
	watch, cs.watching = !cs.watching, true
	return watch
}

// end reports whether the call is still to be answered.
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

// abandon reports whether the call has changed nothing, and now never will.
// If so, it runs then before the call can end.
func (cs *calls) abandon(c *call, then func()) bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c.state != waiting {
		return false
	}
	c.state = abandoned
	then()
	return true
}

func (c *call) claim() bool {
	if c.state == waiting {
		c.state = claimed
	}
	return c.state == claimed
}

// look returns how long each call has waited that an earlier look found too.
// If there are no calls at all, the watcher must end.
func (cs *calls) look(now time.Time) (waited map[*call]time.Duration, more bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	waited = map[*call]time.Duration{}
	for _, c := range cs.byID {
		if c.seen.IsZero() {
			c.seen = now
		} else if c.state == waiting {
			waited[c] = now.Sub(c.seen)
		}
	}
	cs.watching = len(cs.byID) > 0
	return waited, cs.watching
}
