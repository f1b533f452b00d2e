//go:build ignore

package store

var errNoSpace = fmt.Errorf("the pool is full: %w; delete files, or add disks", syscall.ENOSPC)

// unbounded stands for the size of a disk that does not report one.
const unbounded = 1 << 50

// A share is the part of a disk that the pool may use.
type share struct {
	pool.Member
	size, free, used int64
	promised         int64 // to open segments, and not part of free
	// excess is how much more it uses than the average of those that share its free space.
	excess int64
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

// candidate counts what is promised twice, so that of two equal disks the idle one is chosen.
func (sh share) candidate(leave int64) pool.Candidate {
	return pool.Candidate{Member: sh.Member, Room: sh.room(leave), Excess: sh.excess + sh.promised}
}

// measuringError is how far apart two measurements of the same free space may be.
const measuringError = 64 << 20

// sizeAndFree gives a member's part of its device, which others may be on too.
func sizeAndFree(m pool.Member, members []pool.Member) (size, free int64) {
	size, free = m.Space.Total, m.Space.Free
	if size == 0 {
		size, free = unbounded, unbounded
	}
	var sharers int64
	most := free
	for _, other := range members {
		if isOnDeviceOf(m, other) {
			sharers++
			most = max(most, other.Space.Free)
		}
	}
	// All get one figure, though each was measured apart. A member that
	// reports far less has a quota of its own, which does not bind the others.
	common := most
	for _, other := range members {
		if isOnDeviceOf(m, other) && other.Space.Total > 0 && other.Space.Free >= most-measuringError {
			common = min(common, other.Space.Free)
		}
	}
	size, free = size/sharers, min(free, common/sharers)
	if m.Cap > 0 {
		size = min(size, m.Cap)
	}
	return size, free
}

func isOnDeviceOf(m, other pool.Member) bool {
	return other.Usable() && other.Disk.Identity().Device == m.Disk.Identity().Device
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
		var excess, sharers int64
		for _, other := range members {
			if isOnDeviceOf(m, other) {
				excess, sharers = excess+used[m.Number]-used[other.Number], sharers+1
			}
		}
		excess /= sharers
		if sharers > 1 { // The size that a ZFS dataset reports leaves out what the others hold.
			size = min(max(size, used[m.Number]-excess+free), cmp.Or(m.Cap, math.MaxInt64))
		}
		if m.Cap > 0 && m.Cap-used[m.Number] < free {
			free, excess = m.Cap-used[m.Number], 0
		}
		reserve := clamp(size/24, 8<<20, 4<<30) + nextCheckpoint
		shares = append(shares, share{Member: m, size: size, free: free - promised[m.Number], used: used[m.Number], promised: promised[m.Number], excess: excess, reserve: reserve})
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

func clamp[N int | int64](value, least, most N) N { return min(max(value, least), most) }
