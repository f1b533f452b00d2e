package store

import (
	"sync"
	"sync/atomic"
	"time"
)

// Census is what the segments hold, all told.
type Census struct {
	Live, Dead int64
	Tiny       int // segments
}

type census struct {
	current atomic.Bool

	mu        sync.Mutex
	last      Census
	notBefore time.Time
}

func (c *census) outdate() { c.current.Store(false) }

// recount makes the next Census exact, whatever that costs.
func (c *census) recount() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.notBefore = time.Time{}
	c.outdate()
}

// Census reads the row of every segment. So it counts again only after a change,
// and in a large pool for no more than a 20th of the time.
func (s *Store) Census() Census {
	c := &s.census
	c.mu.Lock()
	last, early := c.last, time.Now().Before(c.notBefore)
	c.mu.Unlock()
	if uncut, _ := s.db.Backlog(); early || c.current.Swap(true) && uncut == 0 {
		return last
	}
	began := time.Now()
	var counted Census
	if s.EachSegment(0, counted.add) != nil {
		c.outdate()
		return last
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.last = counted
	if took := time.Since(began); took > 50*time.Millisecond {
		c.notBefore = time.Now().Add(20 * took)
	}
	return counted
}

func (c *Census) add(seg Segment) bool {
	c.Live += seg.Length - seg.Dead()
	c.Dead += seg.Dead()
	if seg.Tiny() {
		c.Tiny++
	}
	return true
}
