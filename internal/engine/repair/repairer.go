package repair

import (
	"context"
	"iter"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/base/wake"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/commit"
	"github.com/lrcfs/lrcfs/internal/engine/compact"
	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/engine/untracked"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// Pool is the disks.
type Pool interface {
	Roots
	Membership
	Prober
}

// Roots is the pool's root record.
type Roots interface {
	Root() *pool.Root
	Code() *lrc.Code
	Update(change func(*pool.Root)) error
	Use(pool.Feature) error
	Settle() error
	Quorum() error
}

// Membership is who belongs to the pool, and who did.
type Membership interface {
	commit.Presence
	Members() []pool.Member
	Disk(member uint32) *disk.Disk
	Checked(pool.Member)
	Dismiss(m pool.Member, drained bool) error
	RecallFormer(paths ...string) error
	EmptyFormer() error
}

// Prober asks the disks how they are, and waits for those that hang.
type Prober interface {
	Probe()
	ProbeMedia()
	CheckLabels(repair bool) pool.Checked
	RepairLabel(m pool.Member, name string)
	AwaitHung(context.Context) bool
	AwaitBriefHangs(context.Context)
	WasHungSince(time.Time) bool
}

// Fragments reads and writes the files of segments.
type Fragments interface {
	Identify(ctx context.Context, member uint32, info segment.Info) (fragment int)
	Verify(context.Context, segment.Info, disk.Class, segment.Pace) (segment.Verified, error)
	VerifyOriginals(context.Context, segment.Info, disk.Class) (segment.Verified, error)
	Rebuild(context.Context, segment.Info, map[int]*disk.Disk, disk.Class, segment.Pace) (segment.Rebuilt, error)
	NoteLateFailure(d *disk.Disk, id uint64, at disk.Extent)
	RetryBlamedBlocks()
}

// Index is the metadata. Rows of segments are changed through the Committer.
type Index interface {
	meta.Viewer
	Update(func(*meta.Tx) error) error
	Segment(id uint64) (segment.Info, bool, error)
	SegmentsIn(first, end uint64) iter.Seq2[index.Segment, error]
	Usage(*pool.Root, []pool.Member) (map[uint32]int64, error)
	HurtsFiles(id uint64, ranges []segment.Range) (bool, error)
	DamagedFiles(diskmap.Map) ([]string, error)
	Checkpoint(context.Context) (pool.File, error)
}

// MetadataLog is the copies of the checkpoint, the log and the journal.
type MetadataLog interface {
	Check(context.Context, pool.File, disk.Class) (bytes int64, damaged int, err error)
	RequestCheck()
	TakeCheckRequest() bool
	RecordDamaged(...metalog.Copy) error
	IsWeak(members []pool.Member, disks int, counts func(pool.Member) bool) bool
}

// Committer makes changes durable.
type Committer interface {
	Throttle() error
	Commit() error
	Reclaim() error
	Seal() error
	AfterCommit(func() error) error
	RecordRepair(before, after segment.Info) (found bool, err error)
	RetireJournal() error
	JournalWritten() *pool.File
	SweepMetadata([]pool.Member) (listed []pool.Member, err error)
}

// Data is the open segments, and the readers.
type Data interface {
	OpenLengths() map[uint64]int64
	WritesTo(member uint32) bool
	WaitForReaders()
}

// Space knows where a fragment fits.
type Space interface {
	Candidates() ([]pool.Candidate, error)
	CanRestore(member uint32, size int64) bool
}

// Compactor rewrites whole segments.
type Compactor interface {
	Move(ctx context.Context, id uint64, progress func(bytes int64)) error
	NewRun(progress func(done, total int64)) *compact.Run
}

// Config is what a Repairer needs.
type Config struct {
	Pool      Pool
	Fragments Fragments
	Untracked *untracked.Files
	Log       MetadataLog
	Index     Index
	Space     Space
	Data      Data
	Committer Committer
	Compactor Compactor
	Damage    interface {
		Report(segment.Flaw, segment.State)
	}
	Deleter interface{ FreeIfDead(ids ...uint64) }
	IDs     interface{ Next() uint64 }

	ReadOnly bool
	// ReviewDue is sent when ReviewIfDue has work.
	ReviewDue wake.Signal
	// Changed is sent when a disk has been swept, or damage has been found.
	Changed wake.Signal
}

// A Repairer is safe for concurrent use, but only one Scrub, Repair or Rebalance may run at a time.
type Repairer struct {
	cfg Config

	sweeping  lock.Queue
	reviewing *semaphore.Weighted // a lock that a caller can give up waiting for
	segments  *segmentLocks

	reviewDue atomic.Bool // a sweep has ended, or a disk has changed, since the last review began
	// damageReviewed counts the segments in which reviews have found new damage.
	damageReviewed atomic.Uint64
}

// New returns a Repairer, which does nothing unasked.
func New(cfg Config) *Repairer {
	return &Repairer{
		cfg: cfg, sweeping: lock.Queue{Rank: lockorder.Sweep},
		reviewing: semaphore.NewWeighted(1), segments: newSegmentLocks(),
	}
}

func (r *Repairer) disks() diskmap.Map { return diskmap.Of(r.cfg.Pool.Members()) }

func (r *Repairer) allSegments() iter.Seq2[index.Segment, error] {
	return r.cfg.Index.SegmentsIn(0, math.MaxUint64)
}

func isLeaving(m pool.Member) bool { return m.Leaving }

// fragmentOn returns which of a segment's fragments a member holds, or -1.
func fragmentOn(info segment.Info, member uint32) int {
	return slices.IndexFunc(info.Fragments, func(f segment.Fragment) bool { return f.Disk == member })
}
