package segment

import (
	"sync"
	"time"
)

const (
	leastPatience    = 50 * time.Millisecond
	patiencePerBlock = 400 * time.Microsecond // 10 MB/s
	shunFor          = time.Second
)

// speeds decides when a disk is slow. The measure is the whole pool's, so that a
// disk that is always slow stands out, and a pool that is merely busy is not
// given hedged reads on top.
type speeds struct {
	mu      sync.Mutex
	usual   time.Duration // moving average over the requests that were waited for
	shunned map[uint32]time.Time
}

func (s *speeds) observe(took time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.usual += (took - s.usual) / 8
}

// patience is how long a request may take before a reconstruction races it.
func (s *speeds) patience(blocks int) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return leastPatience + 4*s.usual + time.Duration(blocks)*patiencePerBlock
}

// shun has reads avoid a member that lost a race. It soon gets another chance.
func (s *speeds) shun(member uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.shunned == nil {
		s.shunned = map[uint32]time.Time{}
	}
	s.shunned[member] = time.Now().Add(shunFor)
}

func (s *speeds) isShunned(member uint32) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	until, ok := s.shunned[member]
	return ok && time.Now().Before(until)
}
