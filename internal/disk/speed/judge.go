// Package speed decides which disks are slow: they answer, but so much later than their peers that
// work should go around them. A disk that does not answer at all is the business of package pool.
//
// A disk is only ever compared with others that did the same work at about the same time. So a disk
// that is always slow stands out, and a pool that is merely busy has no slow disk. The verdict is for
// one kind of work: a hard drive is too slow for a journal beside SSDs, but not for its share of a row.
package speed

import (
	"slices"
	"sync"
	"time"
)

// Work is a kind of I/O at which disks are compared.
type Work int

// The kinds of work.
const (
	Commit Work = iota // writing and syncing a copy of a journal entry
	Row                // writing a cell of a segment's row
	Read               // reading blocks that somebody waits for
)

// slowFactor is how many times as long as its peers a slow disk takes.
const slowFactor = 8

// A rule says when a disk is slow at one kind of work, and for how long it is then avoided.
type rule struct {
	// reference is the time of the peers, given all their times in order.
	reference func(sorted []time.Duration) time.Duration
	// margin is added to slowFactor times the reference, so that jitter among fast disks does not count.
	margin time.Duration
	// strikes is how many times in a row a disk has to be late.
	strikes int
	// A disk is avoided for penalty. That doubles, up to maxPenalty, if it is slow again soon after.
	penalty, maxPenalty time.Duration
}

// Moving the journal or ending a segment is dear, so those verdicts come late and last. A read goes
// around a disk at little cost, and each new chance that the disk wastes costs a reader a wait.
var rules = [...]rule{
	Commit: {fastest, 5 * time.Millisecond, 8, 10 * time.Minute, 10 * time.Minute},
	Row:    {median, 20 * time.Millisecond, 8, 10 * time.Minute, 10 * time.Minute},
	Read:   {median, 5 * time.Millisecond, 1, time.Second, 16 * time.Second},
}

func fastest(sorted []time.Duration) time.Duration { return sorted[0] }
func median(sorted []time.Duration) time.Duration  { return sorted[len(sorted)/2] }

func (r rule) limit(peers []time.Duration) time.Duration {
	return slowFactor*r.reference(slices.Sorted(slices.Values(peers))) + r.margin
}

// A Judge keeps the verdicts on one pool's members. The zero value is ready, and is safe for concurrent use.
type Judge struct {
	mu        sync.Mutex
	records   map[subject]record
	usualRead time.Duration // a moving average
}

type subject struct {
	work   Work
	member uint32
}

type record struct {
	strikes int
	until   time.Time
	penalty time.Duration
}

// IsSlow reports whether work of this kind should avoid a member for now.
func (j *Judge) IsSlow(work Work, member uint32) bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	r, known := j.records[subject{work, member}]
	return known && time.Now().Before(r.until)
}

// Compare takes the times that some members took for the same work, and reports whether one has become slow.
func (j *Judge) Compare(work Work, members []uint32, took []time.Duration) (found bool) {
	if len(took) == 0 {
		return false
	}
	limit := rules[work].limit(took)
	j.mu.Lock()
	defer j.mu.Unlock()
	for i, member := range members {
		s := subject{work, member}
		if took[i] > limit {
			found = j.strike(s) || found
		} else if r := j.records[s]; r.strikes > 0 {
			r.strikes = 0
			j.records[s] = r
		}
	}
	return found
}

// strike counts a late answer, and reports whether that began a penalty. It needs the lock.
func (j *Judge) strike(s subject) (began bool) {
	if j.records == nil {
		j.records = map[subject]record{}
	}
	rule, r, now := rules[s.work], j.records[s], time.Now()
	r.strikes++
	began = r.strikes >= rule.strikes && !now.Before(r.until)
	if began {
		if relapsed := now.Sub(r.until) < r.penalty; relapsed {
			r.penalty = min(2*r.penalty, rule.maxPenalty)
		} else {
			r.penalty = rule.penalty
		}
		r.until = now.Add(r.penalty)
	}
	j.records[s] = r
	return began
}
