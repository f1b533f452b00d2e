package commit

import (
	"sync"

	"github.com/lrcfs/lrcfs/internal/base/wake"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// DamageReports are the bad or absent fragments that reads have met, until a commit records them.
// They are safe for concurrent use.
type DamageReports struct {
	commitDue wake.Signal

	mu      sync.Mutex
	pending map[segment.Flaw]segment.State
}

// NewDamageReports returns an empty set, which sends commitDue for each report.
func NewDamageReports(commitDue wake.Signal) *DamageReports {
	return &DamageReports{commitDue: commitDue}
}

// Report never blocks, so a read may call it.
func (d *DamageReports) Report(at segment.Flaw, found segment.State) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.add(at, found)
	d.commitDue.Send()
}

// putBack keeps reports that could not be recorded. It wakes no commit, which would only fail again.
func (d *DamageReports) putBack(reports map[segment.Flaw]segment.State) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for at, found := range reports {
		d.add(at, found)
	}
}

// add needs the lock.
func (d *DamageReports) add(at segment.Flaw, found segment.State) {
	if d.pending == nil {
		d.pending = map[segment.Flaw]segment.State{}
	}
	d.pending[at] = max(d.pending[at], found)
}

// withdraw drops a report on a file that has been read whole or replaced since.
func (d *DamageReports) withdraw(at segment.Flaw) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.pending, at)
}

func (d *DamageReports) take() map[segment.Flaw]segment.State {
	d.mu.Lock()
	defer d.mu.Unlock()
	pending := d.pending
	d.pending = nil
	return pending
}

// Presence tells whether a member is where it should be.
type Presence interface {
	InPlace(member uint32) bool
	Displaced(member uint32) bool
}

// Credible returns how much of a finding on a member's fragment can be believed. A disk that is on its
// way out fails reads of sound fragments. A disk that is hung may be busy with the very sector that failed.
func Credible(p Presence, member uint32, found segment.State) segment.State {
	switch {
	case found == segment.Whole || p.InPlace(member):
		return found
	case p.Displaced(member):
		return segment.Whole
	}
	return segment.Flawed
}

// RecordDamage does for a read-only pool what a commit does with the reports.
// The record lasts until the pool is closed.
func (c *Committer) RecordDamage() error {
	c.lock.Lock()
	defer c.lock.Unlock()
	return c.recordDamage()
}

// recordDamage puts the reports in the rows of their segments, where repair finds them. It needs the lock.
func (c *Committer) recordDamage() (err error) {
	reports := c.cfg.Damage.take()
	defer func() {
		if err != nil {
			c.cfg.Damage.putBack(reports) // recording one twice does no harm
		}
	}()
	for at, found := range reports {
		info, exists, err := c.cfg.Index.Segment(at.Segment)
		if err != nil {
			return err
		}
		if !exists || info.FlawOf(at.Fragment) != at {
			continue // the fragment has moved since
		}
		known := info.Fragments[at.Fragment].State
		if found <= known {
			continue // without asking the disk
		}
		if found = Credible(c.cfg.Pool, at.Disk, found); found <= known {
			continue
		}
		mark := func(row *segment.Info) { row.Fragments[at.Fragment].State = found }
		if _, err := c.cfg.Index.ChangeSegment(at.Segment, mark); err != nil {
			return err
		}
		c.cfg.Logger.Warn("fragment is damaged", "segment", at.Segment, "fragment", at.Fragment)
		c.cfg.Totals.Invalidate()
		c.cfg.Changed.Send()
	}
	return nil
}

// RecordRepair changes the row of a sealed segment from before to after, for the next commit.
// It reports false if the segment was freed meanwhile.
func (c *Committer) RecordRepair(before, after segment.Info) (found bool, err error) {
	c.lock.Lock()
	defer c.lock.Unlock()
	defer c.cfg.Totals.Invalidate()
	for i, f := range after.Fragments {
		if f != before.Fragments[i] && f.State == segment.Whole {
			c.cfg.Damage.withdraw(after.FlawOf(i))
		}
	}
	return c.cfg.Index.ChangeSegment(after.ID, func(row *segment.Info) {
		repaired := after.Clone()
		for i, f := range before.Fragments {
			if f == after.Fragments[i] {
				repaired.Fragments[i] = row.Fragments[i] // a read may have met damage meanwhile
			}
		}
		*row = repaired
	})
}
