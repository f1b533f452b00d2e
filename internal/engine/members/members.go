// Package members changes which disks make up an open pool, and the code that they are written with.
//
// Package pool records each change. This package refuses those that would put data at risk, and does what
// must come before and after the others.
//
// Invariants:
//
//   - No change is made that would hide readable data, or leave more data than fits.
//   - A former member gives whatever the pool lacks before it is emptied and joins anew.
//
// The package has no state, and so no lock: the pool puts the changes in order.
package members

import (
	"context"
	"iter"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/repair"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// Pool records the changes.
type Pool interface {
	Root() *pool.Root
	Code() *lrc.Code
	Members() []pool.Member
	Probe()
	QuorumWithout([]pool.Member) error

	Add(paths []string, size int64, tag pool.Tagger) (warnings []string, err error)
	Replace(old, path string) error
	Adopt() (adopted, refusals []string, err error)
	RecallFormer(paths ...string) error
	Retire([]pool.Member) error
	TakeOffline([]pool.Member) error
	BringOnline([]pool.Member) error
	SetCode(*lrc.Code) error
}

// Index is the segments, and the way to move the metadata.
type Index interface {
	Segments() iter.Seq2[index.Segment, error]
	Covered(id uint64) (int64, error)
	Checkpoint(context.Context) (pool.File, error)
}

// Totals is the summary of all segments.
type Totals interface {
	Summary() (index.Summary, error)
}

// MetadataLog places the files of metadata.
type MetadataLog interface {
	Avoid([]pool.Member) (undo func())
}

// Space tells what would fit after a change.
type Space interface {
	CapacityWith(code *lrc.Code, without []pool.Member) (int64, error)
}

// Committer makes changes durable.
type Committer interface {
	Commit() error
	Seal() error
}

// Repairer moves what a change calls for.
type Repairer interface {
	SweepIfDue(context.Context) error
	ReviewCopies(context.Context, disk.Class) error
	DismissDrained(context.Context) error
	RepairMetadata(ctx context.Context, isAwaited func(pool.Member) bool) (written int64, err error)
	Rebalance(ctx context.Context, progress func(done, total int64)) (repair.Rebalanced, error)
}

// A Manager is safe for concurrent use. Its fields must not change.
type Manager struct {
	Pool      Pool
	Index     Index
	Totals    Totals
	Log       MetadataLog
	Space     Space
	Committer Committer
	Repairer  Repairer
	Untracked interface{ Suspects() []pool.Member }
	ReadOnly  bool
}
