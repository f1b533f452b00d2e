// Package compact rewrites segments: to free their dead bytes, to join tiny ones, or to give them another code.
//
// There is one loop. It asks a goal for the next segments, moves their live bytes, and has a commit
// free them, until the goal has no more. The goals differ in what is worth moving and in when to stop.
//
// Invariants:
//
//   - Compaction deletes nothing itself. A segment goes as any other does, once no extent refers to it.
//   - Only sealed segments are picked.
//   - Live bytes that cannot be read stay in their segment: the disks that could save them may yet return.
package compact

import (
	"context"
	"iter"
	"log/slog"
	"maps"
	"sync"

	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// Index is the segments, and what is live in them.
type Index interface {
	meta.Viewer
	SegmentsIn(first, end uint64) iter.Seq2[index.Segment, error]
	Covered(id uint64) (int64, error)
}

// Totals is the summary of all segments.
type Totals interface {
	Summary() (index.Summary, error)
	Last() index.Summary
}

// Data moves the bytes.
type Data interface {
	Relocate(id uint64, step func(bytes int64) error) error
	IsOpen(id uint64) bool
	OpenLengths() map[uint64]int64
	FinishAll()
}

// Committer makes moves durable.
type Committer interface {
	Throttle() error
	Reclaim() error
	Seal() error
}

// Pool is the disks.
type Pool interface {
	Members() []pool.Member
	Code() *lrc.Code
}

// Config is what a Compactor needs.
type Config struct {
	Pool      Pool
	Index     Index
	Totals    Totals
	Data      Data
	Committer Committer
	Deleter   interface{ FreeIfDead(ids ...uint64) }
	Space     interface{ NextLayout() (segment.Info, error) }
	IDs       interface{ Next() uint64 }
	Logger    *slog.Logger
}

// A Compactor is safe for concurrent use. Runs may go on side by side.
type Compactor struct {
	cfg Config

	mu     sync.Mutex
	moving map[uint64]bool
}

// New returns a Compactor, which does nothing unasked.
func New(cfg Config) *Compactor { return &Compactor{cfg: cfg, moving: map[uint64]bool{}} }

// Move rewrites what is live in a sealed segment, so that a commit frees it.
// It tells progress of the bytes as they go.
func (c *Compactor) Move(ctx context.Context, id uint64, progress func(bytes int64)) error {
	defer c.noteMoving(id)()
	// A segment that a crash left empty has nothing to move, so no change would report it.
	defer c.cfg.Deleter.FreeIfDead(id)
	return c.cfg.Data.Relocate(id, func(bytes int64) error {
		progress(bytes)
		if err := ctx.Err(); err != nil {
			return err
		}
		return c.cfg.Committer.Throttle()
	})
}

func (c *Compactor) noteMoving(id uint64) (done func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.moving[id] = true
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.moving, id)
	}
}

func (c *Compactor) beingMoved() map[uint64]bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.moving)
}
