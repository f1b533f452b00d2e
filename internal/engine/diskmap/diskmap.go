//go:build ignore

package store

// A Roll is the members at one moment, by number.
type Roll map[uint32]pool.Member

// Roll calls the roll. It does no I/O.
func (s *Store) Roll() Roll { return rollOf(s.pool.Members()) }

func rollOf(members []pool.Member) Roll {
	roll := Roll{}
	for _, m := range members {
		roll[m.Number] = m
	}
	return roll
}

// Margin is how many more disks a segment can lose, at worst. Below zero, parts may be unreadable.
func (r Roll) Margin(info segment.Info) int {
	return info.Code.Margin(r.unsound(info))
}

// Disks returns the member that holds each fragment of a segment.
func (r Roll) Disks(info segment.Info) []pool.Record {
	disks := make([]pool.Record, len(info.Fragments))
	for i, f := range info.Fragments {
		disks[i] = r[f.Disk].Record
	}
	return disks
}

// RiskWith is the pool.Risk of a segment, if one fragment were on another disk.
func (r Roll) RiskWith(info segment.Info, fragment int, home pool.Member) int {
	disks := r.Disks(info)
	disks[fragment] = home.Record
	return pool.Risk(info.Code, disks)
}

// IsWhole reports whether every fragment of a segment is here, and sound.
func (r Roll) IsWhole(info segment.Info) bool {
	return info.Length == 0 || len(r.unsound(info)) == 0
}

// Unreadable is the data of a segment that is known not to decode. Scattered bad
// blocks usually do, so Flawed fragments count only as far as a scrub found them Lost.
// Nor does a disk count that is still being waited for.
func (r Roll) Unreadable(info segment.Info) []segment.Range {
	if info.Length == 0 {
		return nil
	}
	mayGive := func(m pool.Member) bool { return m.Readable() || m.MayAnswer() || m.MayBeWaking }
	var gone []int
	for i, f := range info.Fragments {
		if (f.State == segment.Missing || !mayGive(r[f.Disk])) && !r.hasOldCopy(info, i, mayGive) {
			gone = append(gone, i)
		}
	}
	return info.Unreadable(gone)
}

// IsBeyondReach reports whether too many of a segment's disks are away to decode it.
func (r Roll) IsBeyondReach(info segment.Info, isHere func(pool.Member) bool) bool {
	var away []int
	for i, f := range info.Fragments {
		if !isHere(r[f.Disk]) && !r.hasOldCopy(info, i, isHere) {
			away = append(away, i)
		}
	}
	return info.Code.Margin(away) < 0
}

func (r Roll) hasOldCopy(info segment.Info, fragment int, on func(pool.Member) bool) bool {
	return slices.ContainsFunc(info.OldCopies, func(c segment.Copy) bool { return c.Fragment == fragment && on(r[c.Disk]) })
}

func (r Roll) isSound(f segment.Fragment) bool {
	return f.State == segment.Whole && r[f.Disk].Readable()
}

// isVouchedFor reports whether what the metadata says of a member's files can count towards tolerance.
// One that was away may have come back with less.
func isVouchedFor(m pool.Member) bool { return m.Readable() && !m.Unchecked }

// doubtful lists the fragments of a segment that do not count towards tolerance.
func (r Roll) doubtful(info segment.Info) (fragments []int) {
	for i, f := range info.Fragments {
		if f.State != segment.Whole || !isVouchedFor(r[f.Disk]) {
			fragments = append(fragments, i)
		}
	}
	return fragments
}

// Tolerance is Margin as users are told it, which counts nothing that has not been checked.
func (r Roll) Tolerance(info segment.Info) int { return info.Code.Margin(r.doubtful(info)) }

// unsound lists the fragments of a segment that are damaged or cannot be read.
func (r Roll) unsound(info segment.Info) (fragments []int) {
	for i, f := range info.Fragments {
		if !r.isSound(f) {
			fragments = append(fragments, i)
		}
	}
	return fragments
}

// eachVictim calls fn for the extents that touch any of the ranges of a segment, until it returns false.
func (s *Store) eachVictim(id uint64, ranges []segment.Range, fn func(meta.Reference) bool) error {
	if len(ranges) == 0 {
		return nil
	}
	return s.eachReference(id, ranges[0].Start, func(r meta.Reference) bool {
		return !overlaps(r.Extent, ranges) || fn(r)
	})
}

// overlaps needs the ranges to be sorted and apart.
func overlaps(e meta.Extent, ranges []segment.Range) bool {
	_, found := slices.BinarySearchFunc(ranges, e, func(r segment.Range, e meta.Extent) int {
		switch {
		case r.End <= e.Offset:
			return -1
		case r.Start >= e.Offset+e.Length:
			return +1
		}
		return 0
	})
	return found
}

// HurtsFiles reports whether any file has bytes in those ranges of a segment.
func (s *Store) HurtsFiles(id uint64, ranges []segment.Range) (hurts bool, err error) {
	err = s.eachVictim(id, ranges, func(meta.Reference) bool {
		hurts = true
		return false
	})
	return hurts, err
}

// DamagedFiles lists the files that cannot be read whole, by their paths from the top of the pool.
func (s *Store) DamagedFiles() ([]string, error) {
	roll, inodes := s.Roll(), map[uint64]bool{}
	var victimsErr error
	err := s.EachSegment(0, func(seg Segment) bool {
		if !roll.IsWhole(seg.Info) {
			victimsErr = s.eachVictim(seg.ID, roll.Unreadable(seg.Info), func(r meta.Reference) bool {
				inodes[r.Inode] = true
				return true
			})
		}
		return victimsErr == nil
	})
	if err != nil || victimsErr != nil || len(inodes) == 0 {
		return nil, cmp.Or(err, victimsErr)
	}
	var paths map[uint64][]string
	err = s.withSoundIndex(func() (err error) {
		paths, err = s.db.Paths(slices.Collect(maps.Keys(inodes)))
		return err
	})
	return slices.Sorted(slices.Values(slices.Concat(slices.Collect(maps.Values(paths))...))), err
}
