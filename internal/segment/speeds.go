package segment

import (
	"slices"
	"sync"
	"time"
)

const (
	leastPatience    = 50 * time.Millisecond
	patiencePerBlock = 400 * time.Microsecond // 10 MB/s
	shunFor          = time.Second
	maxShun          = 16 * shunFor

	// A disk stands out when it takes so many times as long as most, and so much more.
	slowFactor = 8
	slowMargin = 5 * time.Millisecond
)

// speeds decides when a disk is slow. The measure is the whole pool's, so that a
// disk that is always slow stands out, and a pool that is merely busy is not
// given hedged reads on top.
type speeds struct {
	mu      sync.Mutex
	usual   time.Duration // moving average over the requests that were waited for
	shunned map[uint32]shunning
}

type shunning struct {
	until  time.Time
	period time.Duration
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

// shun has reads avoid a member that lost a race. It soon gets another chance, though
// less soon each time that it wastes one: each costs a reader its patience.
func (s *speeds) shun(member uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.shunned == nil {
		s.shunned = map[uint32]shunning{}
	}
	now, last, period := time.Now(), s.shunned[member], shunFor
	if now.Before(last.until) {
		return
	} else if now.Sub(last.until) < last.period {
		period = min(2*last.period, maxShun)
	}
	s.shunned[member] = shunning{now.Add(period), period}
}

func (s *speeds) isShunned(member uint32) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	last, ok := s.shunned[member]
	return ok && time.Now().Before(last.until)
}

// standsOut reports whether a fragment's disk was far slower than the others of the segment,
// this time and lately. Among fast disks, such a one may never be late enough for a race.
func (v *view) standsOut(fragment int, took time.Duration) bool {
	if took <= slowMargin {
		return false
	}
	var others []time.Duration
	for i, s := range v.sources {
		if s.disk == nil {
			continue
		}
		if latency := s.disk.Health().Latency; i == fragment {
			took = min(took, latency)
		} else if latency > 0 {
			others = append(others, latency)
		}
	}
	slices.Sort(others)
	return len(others) > 0 && took > slowFactor*others[len(others)/2]+slowMargin
}
