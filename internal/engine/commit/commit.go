package commit

import (
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/base/wake"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// ErrReadOnly is the refusal of every change to a pool that was opened read-only.
var ErrReadOnly = fmt.Errorf("the pool is open read-only: %w", syscall.EROFS)

// maxRetries bounds how often one commit evacuates and cuts again. Each failure rules one disk out.
const maxRetries = 16

// Bounds on the memory of changes that the index has not stored yet.
const (
	softBacklog = 8 << 20  // past this, the loops commit and flush without waiting for their timers
	hardBacklog = 40 << 20 // past this, writers stall and do that themselves
)

// Pool is the disks and their root.
type Pool interface {
	Root() *pool.Root
	Settle() error
	MeasureSpace()
	Presence
}

// Index is the metadata in memory.
type Index interface {
	Backlog() (uncut, total int)
	Cut() *meta.Batch
	Finish(*meta.Batch) []byte
	Durable(records ...[]byte)
	Flush() error
	Segment(id uint64) (segment.Info, bool, error)
	ChangeSegment(id uint64, change func(*segment.Info)) (found bool, err error)
}

// Flusher is the open segments. It is called by one goroutine at a time.
type Flusher interface {
	Evacuate() error
	Flush(*meta.Batch) error
	Tails() []metalog.Tail
	Acknowledge() (sealed []uint64)
}

// Journal makes records and tails durable. It is called by one goroutine at a time.
type Journal interface {
	Commit(records [][]byte, tails []metalog.Tail) error
	Close()
	Written() *pool.File
	Sweep(members []pool.Member) (listed []pool.Member, err error)
}

// Config is what a Committer needs.
type Config struct {
	Pool    Pool
	Index   Index
	Flusher Flusher
	Journal Journal
	Data    interface{ FinishAll() }
	Totals  interface{ Invalidate() }
	Space   interface{ Refresh() }
	Deleter *Deleter
	Damage  *DamageReports

	ReadOnly bool
	Logger   *slog.Logger
	// CommitDue and FlushDue are sent when the backlog calls for a Commit, and for a flush of the index.
	CommitDue, FlushDue wake.Signal
	// Changed is sent when damage has been recorded.
	Changed wake.Signal
}

// A Committer is safe for concurrent use.
type Committer struct {
	cfg Config

	begun      atomic.Uint64         // the number of the last commit that began
	failure    atomic.Pointer[error] // of the last commit, or what the next is sure to meet
	lastChange atomic.Pointer[time.Time]

	// lock is held for a commit. It guards the rest, the Flusher and the Journal.
	lock      lock.Queue
	succeeded uint64         // the number of the last commit that succeeded
	waiting   [][]byte       // records that are cut, and not yet durable
	freed     []segment.Info // the segments whose rows those records, or the next, delete
}

// New returns a Committer, which takes over the Flusher and the Journal.
func New(cfg Config) *Committer {
	return &Committer{cfg: cfg, lock: lock.Queue{Rank: lockorder.Commit}}
}

// Close frees the journal's files. It writes nothing.
func (c *Committer) Close() {
	c.lock.Lock()
	defer c.lock.Unlock()
	c.cfg.Journal.Close()
}

// Commit returns once every change made before the call is durable. Callers that
// wait together share one commit.
func (c *Committer) Commit() error {
	if c.cfg.ReadOnly {
		return nil
	}
	// This commit may have cut before the caller's change. Any later one has not.
	missed := c.begun.Load()
	c.lock.Lock()
	defer c.lock.Unlock()
	if c.succeeded > missed {
		return nil
	}
	return c.commit(keepJournal)
}

// A journalPolicy says what a commit does with a journal that could take more.
type journalPolicy int

const (
	keepJournal journalPolicy = iota
	retireJournal
)

// commit needs the lock. If it fails, the changes wait for the next commit.
func (c *Committer) commit(policy journalPolicy) (err error) {
	number := c.begun.Add(1)
	defer func() { c.SetFailure(err) }()
	// Damage is recorded even if nothing can be written, so that status knows of it.
	if err := errors.Join(c.recordDamage(), c.cfg.Pool.Settle()); err != nil {
		return err
	}
	err = c.cut()
	for retries := 0; errors.Is(err, segment.ErrBroken) && retries < maxRetries; retries++ {
		err = c.cut()
	}
	if err != nil {
		return err
	}
	if policy == retireJournal {
		c.cfg.Journal.Close()
	}
	if err := c.cfg.Journal.Commit(c.waiting, c.cfg.Flusher.Tails()); err != nil {
		return err
	}
	c.succeeded = number
	c.acknowledge()
	return nil
}

// cut is steps 2 to 5. It adds the changes so far to the waiting records, even if it fails.
func (c *Committer) cut() error {
	if err := c.cfg.Flusher.Evacuate(); err != nil {
		return err
	}
	freed, err := c.cfg.Deleter.freeDead()
	c.freed = append(c.freed, freed...)
	if err != nil {
		return err
	}
	batch := c.cfg.Index.Cut()
	err = c.cfg.Flusher.Flush(batch)
	if record := c.cfg.Index.Finish(batch); record != nil {
		c.waiting = append(c.waiting, record)
	}
	return err
}

// acknowledge starts whatever had to wait until the records were durable.
func (c *Committer) acknowledge() {
	if len(c.waiting) > 0 || c.lastChange.Load() == nil {
		c.lastChange.Store(new(time.Now()))
	}
	if len(c.waiting) == 0 {
		invariants.Check(len(c.freed) == 0, "segments were freed, but no record says so")
		return
	}
	c.cfg.Index.Durable(c.waiting...)
	if uncut, total := c.cfg.Index.Backlog(); total-uncut > softBacklog {
		c.cfg.FlushDue.Send()
	}
	c.cfg.Deleter.enqueue(c.cfg.Flusher.Acknowledge(), c.freed)
	c.waiting, c.freed = nil, nil
}

// Failure is why the last commit failed, or why the next will. It is nil while commits work.
func (c *Committer) Failure() error {
	if failure := c.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

// SetFailure sets Failure until the next commit has ended.
func (c *Committer) SetFailure(err error) {
	if err == nil {
		c.failure.Store(nil)
	} else {
		c.failure.Store(new(err))
	}
}

// Throttle lets a change begin only while changes are reaching the disks. Call it with no lock of a lower part held.
func (c *Committer) Throttle() error {
	if c.cfg.ReadOnly {
		return ErrReadOnly
	}
	uncut, total := c.cfg.Index.Backlog()
	if uncut > softBacklog {
		c.cfg.CommitDue.Send()
	}
	if total > hardBacklog || c.Failure() != nil {
		if err := c.Commit(); err != nil {
			return err
		}
	}
	if total > hardBacklog {
		return c.cfg.Index.Flush()
	}
	return nil
}
