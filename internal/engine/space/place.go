//go:build ignore

package store

const (
	// minFragment holds a whole append, even under a mirror.
	minFragment = MaxAppend + MaxAppend/2
	maxFragment = 64<<20 + 256<<10 // 64 cells with their headers
	// A small disk gets smaller fragments and cells, so that its reserve holds a few.
	fragmentsPerDisk = 64
	cellsPerDisk     = 1024
	minSymbolBlocks  = 4
)

func (s *Store) policy() pool.Policy { return pool.NewPolicy(s.pool.Code(), s.pool.Members()) }

// placeSegment picks the code, the disks and the capacity of a new segment.
func (s *Store) placeSegment(from origin) (info segment.Info, capacity int64, err error) {
	if err := s.pool.Quorum(); err != nil {
		return info, 0, err
	}
	s.pool.MeasureSpace()
	shares, err := s.shares()
	if err != nil {
		return info, 0, err
	}
	leave := [origins]int64{fresh: leaveForData, moved: leaveForMoves, rescued: leaveForRescues}[from]
	var candidates []pool.Candidate
	smallest := int64(unbounded)
	for _, sh := range shares {
		if sh.room(leave) >= minFragment {
			candidates, smallest = append(candidates, sh.candidate(leave)), min(smallest, sh.size)
		}
	}
	policy := s.policy()
	// A shorter code costs some space, until a rebalance. A slow disk would cost all of the speed.
	prompt := slices.DeleteFunc(slices.Clone(candidates), func(c pool.Candidate) bool { return s.segments.Speeds().IsSlow(speed.Row, c.Number) })
	if policy.Width(prompt) > policy.Code.Tolerance() {
		candidates = prompt
	}
	if policy.Width(candidates) <= policy.Code.Tolerance() && from != fresh {
		policy = pool.Policy{Code: policy.Code} // or a full pool could never make room
	}
	if lacking := policy.Code.Tolerance() + 1 - policy.Width(candidates); lacking > 0 {
		// Only failed disks lower the tolerance. Their fragments are left for repair.
		failed := slices.DeleteFunc(s.pool.Members(), func(m pool.Member) bool {
			return m.Usable() || m.Leaving || m.State == pool.Full && from != rescued
		})
		if len(candidates) < len(shares) || len(candidates) == 0 || len(failed) < lacking {
			return info, 0, errNoSpace
		}
		for _, m := range failed[:lacking] {
			candidates = append(candidates, pool.Candidate{Member: m, Room: unbounded})
		}
		policy = pool.Policy{Code: policy.Code}
	}

	code, placed := policy.Place(candidates)
	info, fragmentSize := geometry(code, smallest)
	for _, c := range placed {
		fragment := segment.Fragment{Disk: c.Number}
		if !c.Usable() {
			fragment.State = segment.Missing
		}
		info.Fragments = append(info.Fragments, fragment)
		fragmentSize = min(fragmentSize, c.Room)
	}
	if capacity = info.Capacity(fragmentSize); capacity < MaxAppend {
		return info, 0, errNoSpace
	}
	return info, capacity, nil
}

// geometry is the shape of new segments, where the smallest disk has the given size.
func geometry(code *lrc.Code, smallest int64) (info segment.Info, fragmentSize int64) {
	blocks := max(minSymbolBlocks, smallest/cellsPerDisk/disk.BlockSize/int64(code.Symbols()))
	info = segment.Info{Code: code, SymbolBlocks: min(segment.SymbolBlocksFor(code), 1<<(bits.Len64(uint64(blocks))-1))}
	return info, clamp(smallest/fragmentsPerDisk, minFragment, maxFragment)
}

// payloadShare is how much of a fragment is left by headers and checksums.
func payloadShare(code *lrc.Code, smallest int64) float64 {
	info, fragmentSize := geometry(code, smallest)
	return float64(info.Capacity(fragmentSize)) * code.Overhead() / float64(fragmentSize*int64(code.Fragments()))
}

// placeCopies picks the disks for a file of metadata. It may use all of the reserve,
// and reads no metadata itself, as it is called while the index is copied.
func (s *Store) placeCopies(count int, size int64) ([]pool.Candidate, error) {
	if err := s.pool.Quorum(); err != nil {
		return nil, err
	}
	s.pool.MeasureSpace()
	members, usable := s.pool.Members(), 0
	var candidates []pool.Candidate
	for _, m := range members {
		if avoided := s.avoided.Load(); !m.Usable() || avoided != nil && pool.Among(*avoided, m) {
			continue
		}
		usable++
		if _, free := sizeAndFree(m, members); free > size+16*disk.BlockSize {
			candidates = append(candidates, pool.Candidate{Member: m, Room: free})
		}
	}
	if len(candidates) < clamp(usable, 1, count) {
		return nil, errNoSpace
	}
	return pool.Spread(count, s.avoidSlow(candidates, count)), nil
}

// Spares returns the members that can take a fragment of the given size from elsewhere, roomiest first.
func (s *Store) Spares(size int64) (candidates []pool.Candidate, err error) {
	all, err := s.Candidates()
	return slices.DeleteFunc(all, func(c pool.Candidate) bool { return c.Room < size }), err
}

// Candidates returns the usable members, roomiest first. Their room leaves what compaction needs.
func (s *Store) Candidates() (candidates []pool.Candidate, err error) {
	s.pool.MeasureSpace()
	shares, err := s.shares()
	for _, sh := range shares {
		candidates = append(candidates, sh.candidate(leaveForMetadata))
	}
	slices.SortStableFunc(candidates, func(a, b pool.Candidate) int { return cmp.Compare(b.Rank(), a.Rank()) })
	return candidates, err
}

// CanRestore reports whether a member has room for a missing fragment that is assigned to it.
// One that had it does. One that was away when it was written may not.
func (s *Store) CanRestore(member uint32, size int64) bool {
	shares, _ := s.shares() // without the index, the rebuild fails anyway
	i := slices.IndexFunc(shares, func(sh share) bool { return sh.Number == member })
	if i < 0 {
		return false
	}
	room := shares[i].room(leaveForMoves)
	return room >= size || shares[i].Cap > 0 && room >= 0 && shares[i].Space.Free > 2*size // a cap counts it already
}

// NextLayout returns the code and the disks that a segment would get now, with all of its reserve left.
func (s *Store) NextLayout() (segment.Info, error) {
	info, _, err := s.placeSegment(fresh)
	return info, err
}
