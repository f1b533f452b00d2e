package store

import (
	"fmt"
	"math"
	"slices"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/pool"
)

var errNoSpace = fmt.Errorf("the pool is full: %w; delete files, or add disks", syscall.ENOSPC)

// unbounded stands for the size of a disk that does not report one.
const unbounded = 1 << 50

// A share is the part of a disk that the pool may use.
type share struct {
	pool.Member
	size, free int64
	// reserve is kept from fresh data, so that a full pool can still commit, delete and compact.
	reserve int64
}

// Parts of the reserve that must be left, in twelfths.
const (
	leaveForData     = 12
	leaveForMetadata = 9
	leaveForMoves    = 5
	leaveForRescues  = 2
)

func (sh share) room(leave int64) int64 { return sh.free - sh.reserve/12*leave }

// sizeAndFree gives a member's part of its device, which others may be on too.
func sizeAndFree(m pool.Member, members []pool.Member) (size, free int64) {
	size, free = m.Space.Total, m.Space.Free
	if size == 0 {
		size, free = unbounded, unbounded
	}
	var sharers int64
	for _, other := range members {
		if other.Usable() && other.Disk.Identity().Device == m.Disk.Identity().Device {
			sharers++
		}
	}
	size, free = size/sharers, free/sharers
	if m.Cap > 0 {
		size = min(size, m.Cap)
	}
	return size, free
}

// shares describes the usable members, less what open segments have been promised.
func (s *Store) shares() ([]share, error) {
	members := s.pool.Members()
	used, err := s.usage(members)
	promised := map[uint32]int64{}
	for _, o := range s.openSegments() {
		if recorded := o.recorded.Load(); recorded >= 0 {
			written, full := o.fragmentSize(o.writer.Length()), o.fragmentSize(o.capacity)
			for _, fragment := range o.layout.Fragments {
				promised[fragment.Disk] += full - written
				used[fragment.Disk] += written - recorded
			}
		}
	}
	nextCheckpoint := totalSize(s.pool.Root().Metadata())
	var shares []share
	for _, m := range members {
		if !m.Usable() {
			continue
		}
		size, free := sizeAndFree(m, members)
		if m.Cap > 0 {
			free = min(free, m.Cap-used[m.Number])
		}
		reserve := clamp(size/20, 8<<20, 4<<30) + nextCheckpoint
		shares = append(shares, share{Member: m, size: size, free: free - promised[m.Number], reserve: reserve})
	}
	return shares, err
}

func (o *openSegment) fragmentSize(length int64) int64 {
	info := o.layout
	info.Length = length
	return info.FragmentSize()
}

// journalLimit is the size at which the journal is retired. Two fit in any reserve.
func journalLimit(members []pool.Member) int64 {
	smallest := int64(math.MaxInt64)
	for _, m := range members {
		if m.Usable() {
			size, _ := sizeAndFree(m, members)
			smallest = min(smallest, size)
		}
	}
	return clamp(smallest/200, 1<<20, 64<<20)
}

// Admit returns ENOSPC while there is no room for more metadata.
func (s *Store) Admit() error {
	if s.crowded.Load() && (s.Reclaim() != nil || s.crowded.Load()) {
		return errNoSpace
	}
	return nil
}

func (s *Store) measureRoom() {
	shares, err := s.shares()
	if err != nil {
		return
	}
	wanted := min(s.metadataCopies(), len(shares))
	roomy := slices.DeleteFunc(shares, func(sh share) bool { return sh.room(leaveForMetadata) <= 0 })
	s.crowded.Store(len(roomy) < wanted)
}

// Space is the size of a pool and what is left of it, in bytes of files.
type Space struct {
	Total, Free int64
}

// Space counts dead bytes as free, since compaction gives them to whoever needs them.
func (s *Store) Space() Space {
	s.pool.MeasureSpace()
	shares, _ := s.shares() // without the index, caps look unused; the next write reports it
	var sizes, rooms []int64
	smallest := int64(unbounded)
	for _, sh := range shares {
		sizes, rooms = append(sizes, sh.size-sh.reserve), append(rooms, sh.room(leaveForData))
		smallest = min(smallest, sh.size)
	}
	code, counted := s.pool.Code(), s.Census()
	capacity := func(rooms []int64) int64 {
		return int64(float64(pool.Capacity(code, rooms)) * payloadShare(code, smallest))
	}
	free := capacity(rooms) + counted.Dead
	for _, o := range s.openSegments() {
		if o.recorded.Load() >= 0 {
			free += o.capacity - o.writer.Length()
		}
	}
	return Space{Total: max(capacity(sizes), free+counted.Live), Free: free}
}

func clamp[N int | int64](value, least, most N) N { return min(max(value, least), most) }
