package store

import (
	"slices"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/journal"
)

// A disk lags if it takes lagFactor times as long as the fastest, and lagMargin more, over
// lagCommits in a row. The copies of a commit are the same work at the same time, so they compare fairly.
const (
	lagFactor  = 8
	lagMargin  = 5 * time.Millisecond
	lagCommits = 8
	lagFor     = 10 * time.Minute
)

// laggards are the members that commits should not wait for, while there are others.
type laggards struct {
	mu    sync.Mutex
	until map[uint32]time.Time
}

// A timedCopy adds up the time of its calls, and remembers a failure.
type timedCopy struct {
	journal.Copy
	took    time.Duration
	strikes int
	failed  bool
}

func (c *timedCopy) WriteAt(off int64, pieces ...[]byte) error {
	return c.note(time.Now(), c.Copy.WriteAt(off, pieces...))
}

func (c *timedCopy) Sync() error {
	return c.note(time.Now(), c.Copy.Sync())
}

func (c *timedCopy) note(began time.Time, err error) error {
	c.took, c.failed = c.took+time.Since(began), c.failed || err != nil
	return err
}

// judge compares the copies of the journal after a commit.
func (l *laggards) judge(f *newFile) {
	fastest := f.timed[0].took
	for _, c := range f.timed {
		fastest = min(fastest, c.took)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, c := range f.timed {
		if c.strikes++; c.took <= lagFactor*fastest+lagMargin {
			c.strikes = 0
		}
		if c.took = 0; c.strikes >= lagCommits {
			if l.until == nil {
				l.until = map[uint32]time.Time{}
			}
			l.until[f.Disks[i]] = time.Now().Add(lagFor)
		}
	}
}

func (l *laggards) has(member uint32) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Now().Before(l.until[member])
}

// avoid leaves the laggards out, unless too few candidates would remain.
func (l *laggards) avoid(candidates []pool.Candidate, needed int) []pool.Candidate {
	if prompt := slices.DeleteFunc(slices.Clone(candidates), func(c pool.Candidate) bool { return l.has(c.Number) }); len(prompt) >= needed {
		return prompt
	}
	return candidates
}

// journalShouldMove reports whether the journal has a copy on a laggard, and a new one would not.
func (s *Store) journalShouldMove() bool {
	if !slices.ContainsFunc(s.journal.file.Disks, s.laggards.has) {
		return false
	}
	// It needs room for a whole journal, or a fuller one would be put back where it was.
	chosen, err := s.placeCopies(s.journalCopies(), journalLimit(s.pool.Members()))
	return err == nil && !slices.ContainsFunc(chosen, func(c pool.Candidate) bool { return s.laggards.has(c.Number) })
}
