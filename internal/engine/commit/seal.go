package commit

import (
	"time"

	"github.com/lrcfs/lrcfs/internal/pool"
)

// quietPeriod is how long after the last change everything is sealed.
const quietPeriod = 30 * time.Second

// Reclaim commits, and returns when the segments with nothing live are gone from the disks.
func (c *Committer) Reclaim() error {
	// A segment that the first round seals can be freed only in the second.
	for range 2 {
		if err := c.Commit(); err != nil {
			return err
		}
		c.cfg.Deleter.Run()
	}
	c.cfg.Totals.Invalidate()
	c.cfg.Pool.MeasureSpace()
	c.cfg.Space.Refresh()
	return nil
}

// Seal codes everything written so far, frees what is dead, and retires the journal.
func (c *Committer) Seal() error {
	if c.cfg.ReadOnly {
		return ErrReadOnly
	}
	// The first round may move data out of broken segments, and so open another.
	for range 2 {
		c.cfg.Data.FinishAll()
		if err := c.Reclaim(); err != nil {
			return err
		}
	}
	return c.RetireJournal()
}

// CommitOrSeal commits, and seals a pool that has gone quiet.
func (c *Committer) CommitOrSeal() error {
	if err := c.Commit(); err != nil {
		return err
	}
	if c.cfg.Pool.Root().Journal != nil && time.Since(*c.lastChange.Load()) >= quietPeriod {
		return c.Seal()
	}
	return nil
}

// RetireJournal commits, and moves the journal's records to the log.
func (c *Committer) RetireJournal() error {
	return c.AfterCommit(func() error { return c.commit(retireJournal) })
}

// AfterCommit commits, and runs fn before the next commit can begin. So the rows of segments, and the
// files that the journal needs, stay as fn sees them. fn may call only parts below this one.
func (c *Committer) AfterCommit(fn func() error) error {
	c.lock.Lock()
	defer c.lock.Unlock()
	if err := c.commit(keepJournal); err != nil {
		return err
	}
	return fn()
}

// JournalWritten describes the part of the journal that all its copies must have. It is nil if that is not known.
func (c *Committer) JournalWritten() *pool.File {
	c.lock.Lock()
	defer c.lock.Unlock()
	return c.cfg.Journal.Written()
}

// SweepMetadata sweeps the members' metadata files between two commits, and returns the members that were listed.
func (c *Committer) SweepMetadata(members []pool.Member) ([]pool.Member, error) {
	c.lock.Lock()
	defer c.lock.Unlock()
	return c.cfg.Journal.Sweep(members)
}
