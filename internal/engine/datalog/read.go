//go:build ignore

package store

// parallelPieces is how many extents of one read are fetched at once.
const parallelPieces = 8

const minPieceAhead, maxPiecesAhead, maxAhead = 128 << 10, 64, 24 << 20

// A piece is an extent with its segment, from one transaction.
type piece struct {
	meta.Extent
	info segment.Info
	// prefetched is set in the middle of a large file that is read in sequence. What
	// follows in the segment may be another file's, and the extents say what to fetch.
	prefetched bool
}

// A readPlan is the pieces that a read wants, and those that its reader will want soon.
type readPlan struct{ wanted, soon []piece }

var sparePlans = sync.Pool{New: func() any { return new(readPlan) }}

// Read fills p from a file, as far as its size, and returns how much that is.
// find gets the file's inode, or refuses the read.
func (s *Store) Read(inode uint64, p []byte, off int64, find func(*meta.Tx, uint64) (meta.Inode, error)) (n int, err error) {
	defer s.users.Enter().Leave()
	ahead, inSequence := s.readers.InFile(inode, off, int64(len(p)))
	plan := sparePlans.Get().(*readPlan)
	defer sparePlans.Put(plan)
	err = s.View(func(tx *meta.Tx) error {
		file, err := find(tx, inode)
		if err != nil {
			return err
		}
		n = int(max(0, min(int64(len(p)), file.Size-off)))
		plan.wanted = resolve(plan.wanted[:0], tx, inode, segment.Range{Start: off, End: off + int64(n)}, n)
		for i := range plan.wanted {
			plan.wanted[i].prefetched = inSequence && plan.wanted[i].Length >= minPieceAhead && file.Size-off > maxAhead
		}
		plan.soon = resolve(plan.soon[:0], tx, inode, ahead, maxPiecesAhead)
		return nil
	})
	if err != nil {
		return 0, err
	}
	for _, next := range plan.soon {
		if next.Length >= minPieceAhead && next.info.Code != nil {
			s.segments.Prefetch(next.info, next.Offset, next.Length)
		}
	}
	if err := s.readPieces(plan.wanted, p[:n], off); err != nil {
		return 0, err
	}
	return n, nil
}

// resolve appends the pieces of a range of a file, until there are so many at most.
func resolve(pieces []piece, tx *meta.Tx, inode uint64, r segment.Range, most int) []piece {
	var info segment.Info
	tx.Extents(inode, r.Start, r.End, func(e meta.Extent) bool {
		if e.Segment != info.ID {
			info, _ = tx.SharedSegment(e.Segment) // one that has no row yet is open
		}
		pieces = append(pieces, piece{Extent: e, info: info})
		return len(pieces) < most
	})
	return pieces
}

func (s *Store) readPieces(pieces []piece, p []byte, off int64) error {
	if len(pieces) == 1 && pieces[0].Length == int64(len(p)) {
		return s.readPiece(pieces[0], p)
	}
	var group errgroup.Group
	group.SetLimit(parallelPieces)
	var filled int64
	for _, next := range pieces {
		start, end := next.Start-off, next.End()-off
		clear(p[filled:start])
		group.Go(func() error { return s.readPiece(next, p[start:end]) })
		filled = end
	}
	clear(p[filled:])
	return group.Wait()
}

func (s *Store) readPiece(from piece, p []byte) error {
	err := s.readRecorded(from, p)
	if errors.Is(err, segment.ErrUnreadable) && from.info.Sealed {
		if info, found := s.withSurplus(from.info); found {
			return s.readSegment(info, from.Place, p)
		}
	}
	return err
}

func (s *Store) readRecorded(from piece, p []byte) error {
	if from.prefetched && from.Offset+from.Length <= from.info.Length {
		s.readers.InSegment(s.segments, from.info, segment.Range{Start: from.Offset, End: from.Offset + from.Length}, true)
		return s.segments.Read(from.info, p, from.Offset)
	}
	return s.readSegment(from.info, from.Place, p)
}

// readSegment needs the caller to have been among the users since before it looked info up.
func (s *Store) readSegment(info segment.Info, at meta.Place, p []byte) error {
	o := s.openSegment(at.Segment)
	coded := info.Length - at.Offset
	switch {
	case coded >= int64(len(p)):
		s.readers.InSegment(s.segments, info, segment.Range{Start: at.Offset, End: at.Offset + int64(len(p))}, false)
		return s.segments.Read(info, p, at.Offset)
	case o == nil:
	case o.writer != nil:
		return o.writer.ReadAt(p, at.Offset)
	case int64(len(p))-coded <= int64(len(o.rescued)):
		copy(p[max(coded, 0):], o.rescued[max(-coded, 0):])
		if coded <= 0 {
			return nil
		}
		return s.segments.Read(info, p[:coded], at.Offset)
	}
	return fmt.Errorf("an extent lies outside segment %d: %w", at.Segment, segment.ErrUnreadable)
}

// readPlace reads from a segment, unless that has been freed.
func (s *Store) readPlace(at meta.Place, p []byte) (exists bool, err error) {
	defer s.users.Enter().Leave()
	info, found, err := s.Segment(at.Segment)
	if err != nil || !found && s.openSegment(at.Segment) == nil {
		return false, err
	}
	return true, s.readSegment(info, at, p)
}
