//go:build ignore

package store

// A Holding is what one segment has of a file.
type Holding struct {
	Segment uint64
	Bytes   int64
	Code    string
	Sealed  bool
	// Tolerance is how many more disks these bytes can lose, or -1 if some are unreadable.
	Tolerance int
	Fragments []HeldFragment
	// Journal is the disks that protect the part of an open segment which is not coded yet.
	Journal []string
}

// A HeldFragment is one disk's share of a Holding.
type HeldFragment struct {
	DiskID, Path, State string
	Role                lrc.Role
}

// Where lists the segments that hold a file, in the order in which it first uses them.
func (s *Store) Where(inode uint64) ([]Holding, error) {
	if err := s.View(func(tx *meta.Tx) error {
		if _, found := tx.Inode(inode); !found {
			return syscall.ENOENT
		}
		return nil
	}); err != nil {
		return nil, err
	}
	s.warnIf("commit failed", s.Commit()) // so that what it tells is true of the disks

	type seen struct {
		index      int
		coded      int64
		unreadable []segment.Range
	}
	var holdings []Holding
	roll, segments := s.Roll(), map[uint64]seen{}
	journalMargin := s.journalMargin()
	err := Paged(s, func(p piece) bool {
		if p.info.Code == nil {
			return true // written since the commit
		}
		at, known := segments[p.Segment]
		if !known {
			at = seen{len(holdings), p.info.Length, roll.Unreadable(p.info)}
			segments[p.Segment], holdings = at, append(holdings, s.holding(roll, p.info))
		}
		h := &holdings[at.index]
		h.Bytes += p.Length
		if p.Offset < at.coded {
			h.Tolerance = min(h.Tolerance, max(roll.Tolerance(p.info), 0))
		}
		if p.Offset+p.Length > at.coded {
			h.Tolerance = min(h.Tolerance, journalMargin)
		}
		if overlaps(p.Extent, at.unreadable) {
			h.Tolerance = -1
		}
		return true
	}, func(tx *meta.Tx, last *piece, add func(piece) bool) {
		rest := segment.Range{End: math.MaxInt64}
		if last != nil {
			rest.Start = last.End()
		}
		for _, p := range resolve(nil, tx, inode, rest, page) {
			add(p)
		}
	})
	return holdings, err
}

func (s *Store) journalMargin() int {
	file := s.pool.Root().Journal
	if file == nil {
		return 0
	}
	return max(0, goodCopies(*file, s.pool.Members(), isVouchedFor)-1)
}

func (s *Store) holding(roll Roll, info segment.Info) Holding {
	h := Holding{Segment: info.ID, Code: info.Code.String(), Sealed: info.Sealed, Tolerance: info.Code.Tolerance()}
	for i, f := range info.Fragments {
		m := roll[f.Disk]
		held := HeldFragment{DiskID: m.ID.String(), Path: string(m.Path), State: diskState(m), Role: info.Code.Role(i)}
		if m.Readable() && f.State != segment.Whole {
			held.State = Damaged
		}
		h.Fragments = append(h.Fragments, held)
	}
	if file := s.pool.Root().Journal; file != nil && !info.Sealed {
		for _, number := range file.Disks {
			h.Journal = append(h.Journal, string(roll[number].Path))
		}
	}
	return h
}
