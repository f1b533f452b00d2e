package store

import (
	"math"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/segment"
)

const (
	trackedRuns = 32
	// A run of reads is taken for a stream once it is this long.
	minRun = 256 << 10
	// The streams share this much, which the cache of symbols can nearly hold twice over.
	aheadBudget = 48 << 20
	maxAhead    = 24 << 20
	aheadStep   = 1 << 20
	// Whole symbols are fetched, which does not pay for short extents.
	minPieceAhead  = 128 << 10
	maxPiecesAhead = 64
)

// readAhead finds sequential readers, and says what each will want next.
type readAhead struct {
	mu   sync.Mutex
	runs [trackedRuns]run
}

type run struct {
	inode      uint64
	start, end int64
	fetched    int64
	lastRead   time.Time
}

// advance notes a read, and returns the range of the file to fetch now.
func (a *readAhead) advance(inode uint64, off, length int64) (ahead segment.Range, inSequence bool) {
	if off > math.MaxInt64/2 {
		return segment.Range{}, false
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now()
	r := a.runOf(inode, off, length)
	r.end, r.lastRead = max(r.end, off+length), now
	if r.start == off || r.end-r.start < minRun {
		return segment.Range{}, false
	}
	var streams int64
	for _, other := range &a.runs {
		if other.end-other.start >= minRun && now.Sub(other.lastRead) < time.Second {
			streams++
		}
	}
	ahead = segment.Range{Start: max(r.fetched, off), End: r.end + min(2*(r.end-r.start), maxAhead, aheadBudget/streams)}
	if ahead.End-ahead.Start < aheadStep {
		return segment.Range{}, true
	}
	r.fetched = ahead.End
	return ahead, true
}

// runOf finds the run that a read continues, or starts one in place of the oldest.
// The kernel sends several reads at once, so they come only roughly in order.
func (a *readAhead) runOf(inode uint64, off, length int64) *run {
	oldest := &a.runs[0]
	for i := range a.runs {
		r := &a.runs[i]
		if r.inode == inode && max(off-r.end, r.end-off) <= 8*length {
			return r
		}
		if r.lastRead.Before(oldest.lastRead) {
			oldest = r
		}
	}
	*oldest = run{inode: inode, start: off, end: off}
	return oldest
}
