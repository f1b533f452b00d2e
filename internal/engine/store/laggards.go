package store

import (
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/speed"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/journal"
)

// A timedCopy adds up the time of its calls, and remembers a failure.
type timedCopy struct {
	journal.Copy
	took   time.Duration
	failed bool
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

// compareCopies judges the disks of the journal after a commit.
func (s *Store) compareCopies(f *newFile) {
	took := make([]time.Duration, len(f.timed))
	for i, c := range f.timed {
		took[i], c.took = c.took, 0
	}
	s.segments.Speeds().Compare(speed.Commit, f.Disks, took)
}

func (s *Store) lags(member uint32) bool { return s.segments.Speeds().IsSlow(speed.Commit, member) }

// avoidSlow leaves the slow disks out, unless too few candidates would remain.
func (s *Store) avoidSlow(candidates []pool.Candidate, needed int) []pool.Candidate {
	if prompt := slices.DeleteFunc(slices.Clone(candidates), func(c pool.Candidate) bool { return s.lags(c.Number) }); len(prompt) >= needed {
		return prompt
	}
	return candidates
}

// journalShouldMove reports whether the journal has a copy on a laggard, and a new one would not.
func (s *Store) journalShouldMove() bool {
	if !slices.ContainsFunc(s.journal.file.Disks, s.lags) {
		return false
	}
	// It needs room for a whole journal, or a fuller one would be put back where it was.
	chosen, err := s.placeCopies(s.journalCopies(), journalLimit(s.pool.Members()))
	return err == nil && !slices.ContainsFunc(chosen, func(c pool.Candidate) bool { return s.lags(c.Number) })
}
