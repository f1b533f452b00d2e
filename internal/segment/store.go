package segment

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/cluster/pipeline"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/speed"
)

var (
	// ErrFull means that an append belongs in another segment.
	ErrFull = errors.New("the segment is full")
	// ErrBroken means that a Writer can make nothing more durable.
	ErrBroken = errors.New("the segment can no longer be written")
	// ErrUnreadable means that too few good blocks can be reached to decode.
	ErrUnreadable = errors.New("too many fragments are missing or damaged; " +
		"bring back any missing disks, then run lrcfs scrub")
	// ErrNewerFormat means that a fragment uses features that are unknown here.
	ErrNewerFormat = errors.New("written by a newer lrcfs; upgrade to use it")
)

// Pace is told of bytes as they are read, and may delay or end the work.
// A nil Pace does neither.
type Pace func(ctx context.Context, bytes int64) error

func (p Pace) after(ctx context.Context, bytes int64) error {
	if err := ctx.Err(); err != nil || p == nil {
		return err
	}
	return p(ctx, bytes)
}

// A Flaw names a fragment's file that was found damaged or missing. It includes the disk, because by the time a
// slow disk shows the damage, the fragment may have been rebuilt on another.
type Flaw struct {
	Segment  uint64
	Fragment int
	Disk     uint32
}

// Store is the segments of one pool. It is safe for concurrent use, and gives
// up its memory when it is left idle.
type Store struct {
	pool   [16]byte
	disks  func(member uint32) *disk.Disk
	report func(Flaw, State)

	buffers       *buffers
	cache         *cache
	speeds        speed.Judge
	slowBlocks    slowBlocks
	router        pipeline.Router
	degradedReads atomic.Uint64
}

// NewStore returns the Store of a pool. disks gives nil for an absent member.
// report is told when a read meets a bad or absent block on a disk that is
// present, unless the fragment is known to be Missing; it must not block. Both
// are called from any goroutine.
func NewStore(pool [16]byte, disks func(member uint32) *disk.Disk, report func(Flaw, State)) *Store {
	buffers := newBuffers()
	return &Store{pool: pool, disks: disks, report: report, buffers: buffers, cache: newCache(buffers)}
}

// DegradedReads counts the reads that had to decode around absence or damage.
func (s *Store) DegradedReads() uint64 { return s.degradedReads.Load() }

// Speeds returns the judge that hears how long the disks take to read and write fragments.
func (s *Store) Speeds() *speed.Judge { return &s.speeds }

// Forget drops a segment from the cache.
func (s *Store) Forget(id uint64) {
	s.cache.dropIf(func(e *entry) bool { return e.key.segment == id })
}
