// Package ids hands out inode numbers and segment ids.
//
// Invariant: every number that is handed out is below a ceiling which a durable root records.
// A mount starts at that ceiling. So no number is used twice, whatever a crash loses.
package ids

import (
	"github.com/lrcfs/lrcfs/internal/base/invariants"
	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// How many numbers one change of the root buys.
const (
	inodeRange   = 1 << 16
	segmentRange = 1 << 8
)

// Pool keeps the ceilings.
type Pool interface {
	Root() *pool.Root
	Update(change func(*pool.Root)) error
}

// An Allocator hands out one kind of number. It is safe for concurrent use.
type Allocator struct {
	pool      Pool
	rangeSize uint64
	ceiling   func(*pool.Root) *uint64

	lock      lock.Queue
	next, end uint64
}

// Inodes returns the allocator of inode numbers.
func Inodes(p Pool) *Allocator {
	return newAllocator(p, inodeRange, func(r *pool.Root) *uint64 { return &r.InodeCeiling })
}

// Segments returns the allocator of segment ids.
func Segments(p Pool) *Allocator {
	return newAllocator(p, segmentRange, func(r *pool.Root) *uint64 { return &r.SegmentCeiling })
}

func newAllocator(p Pool, rangeSize uint64, ceiling func(*pool.Root) *uint64) *Allocator {
	start := *ceiling(p.Root())
	return &Allocator{
		pool: p, rangeSize: rangeSize, ceiling: ceiling,
		lock: lock.Queue{Rank: lockorder.IDs}, next: start, end: start,
	}
}

// Take returns a number that was never used. It may write the root, so call it outside transactions.
func (a *Allocator) Take() (uint64, error) {
	a.lock.Lock()
	defer a.lock.Unlock()
	if a.next == a.end {
		if err := a.pool.Update(func(root *pool.Root) { *a.ceiling(root) = a.end + a.rangeSize }); err != nil {
			return 0, err
		}
		a.end += a.rangeSize
	}
	number := a.next
	a.next++
	if invariants.Enabled && number >= *a.ceiling(a.pool.Root()) {
		invariants.Check(false, "id %d is not below the root's ceiling", number)
	}
	return number, nil
}

// Next returns the lowest number not yet handed out.
func (a *Allocator) Next() uint64 {
	a.lock.Lock()
	defer a.lock.Unlock()
	return a.next
}

// GiveBack lowers the ceiling in a root. No number may be taken meanwhile, or afterwards.
func (a *Allocator) GiveBack(root *pool.Root) { *a.ceiling(root) = a.next }
