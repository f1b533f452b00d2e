package segment

import (
	"slices"
	"sync"
	"time"
)

// A disk straggles if its cell takes straggleFactor times as long as the median one,
// and straggleMargin more, in straggleRows rows running.
const (
	straggleFactor = 8
	straggleMargin = 20 * time.Millisecond
	straggleRows   = 8
	straggleFor    = 10 * time.Minute
)

type stragglers struct {
	mu      sync.Mutex
	strikes map[uint32]int
	until   map[uint32]time.Time
}

// Straggles reports whether a member has lately held up the writing of rows.
func (s *Store) Straggles(member uint32) bool {
	s.stragglers.mu.Lock()
	defer s.stragglers.mu.Unlock()
	return time.Now().Before(s.stragglers.until[member])
}

// judge takes the times of one row's cells, and reports whether it has found a new straggler.
func (s *stragglers) judge(members []uint32, took []time.Duration) (found bool) {
	if len(took) == 0 {
		return false
	}
	limit := straggleFactor*slices.Sorted(slices.Values(took))[len(took)/2] + straggleMargin
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.strikes == nil {
		s.strikes, s.until = map[uint32]int{}, map[uint32]time.Time{}
	}
	for i, member := range members {
		if s.strikes[member]++; took[i] <= limit {
			s.strikes[member] = 0
		}
		if now := time.Now(); s.strikes[member] >= straggleRows {
			found = found || !now.Before(s.until[member])
			s.until[member] = now.Add(straggleFor)
		}
	}
	return found
}
