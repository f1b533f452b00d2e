//go:build ignore

package store

// maxReferences is how many extents are in memory while they are moved.
const maxReferences = 1 << 16

// Move rewrites what is live in a sealed segment, so that a commit frees it.
// It tells progress of the bytes as they go.
func (s *Store) Move(ctx context.Context, id uint64, progress func(bytes int64)) error {
	s.moving.Store(id, true)
	defer s.moving.Delete(id)
	defer s.suspectEmpty(id) // one that a crash left empty has nothing to move, and no change would report it
	return s.moveFrom(id, 0, moved, func(bytes int64) error {
		progress(bytes)
		return cmp.Or(ctx.Err(), s.throttle())
	})
}

// evacuateBroken ends each segment that can take no more at its last durable row,
// and moves the rest to another, with its full tolerance. It serves alike for a
// failed write, a disk that has gone, and a crash.
func (s *Store) evacuateBroken() error {
	for _, o := range s.openSegments() {
		if o.durable.Sealed {
			continue
		}
		if o.writer != nil && s.hasLostDisk(o.layout) {
			o.writer.Abandon()
		}
		if !o.broken() {
			continue
		}
		s.appenders.Wait() // an append that it accepted may not be in the metadata yet
		if err := s.moveFrom(o.layout.ID, o.durable.Length, rescued, func(int64) error { return nil }); err != nil {
			return fmt.Errorf("recent writes cannot be made durable: %w. If this lasts, remount to return to the last commit", err)
		}
		o.durable.Sealed, o.stale, o.tail = true, true, nil
	}
	return nil
}

func (s *Store) hasLostDisk(layout segment.Info) bool {
	members := s.pool.Members()
	return slices.ContainsFunc(layout.Fragments, func(f segment.Fragment) bool {
		return f.State != segment.Missing &&
			!slices.ContainsFunc(members, func(m pool.Member) bool { return m.Number == f.Disk && m.Usable() })
	})
}

// moveFrom returns when no extent refers to the segment from offset on. Files may change meanwhile.
func (s *Store) moveFrom(id uint64, offset int64, as origin, step func(bytes int64) error) error {
	buffer := make([]byte, MaxAppend)
	for {
		spans, err := s.liveSpans(id, offset)
		if err != nil || len(spans) == 0 {
			return err
		}
		for _, span := range spans {
			for start := span.Start; start < span.End; start += MaxAppend {
				data := buffer[:min(MaxAppend, span.End-start)]
				if err := s.movePiece(meta.Place{Segment: id, Offset: start}, data, as, span.references); err != nil {
					return err
				}
				if err := step(int64(len(data))); err != nil {
					return err
				}
			}
		}
	}
}

// A span is a range of a segment with the extents that share it. It is copied once, so they go on sharing.
type span struct {
	segment.Range
	references []meta.Reference
}

// liveSpans returns some of what is live from offset on, in the order of the files that it belongs to.
func (s *Store) liveSpans(id uint64, offset int64) (spans []span, err error) {
	var references []meta.Reference
	err = s.eachReference(id, offset, func(r meta.Reference) bool {
		references = append(references, r)
		return len(references) < maxReferences
	})
	slices.SortFunc(references, func(a, b meta.Reference) int { return cmp.Compare(a.Offset, b.Offset) })
	for _, r := range references {
		if len(spans) == 0 || r.Offset >= spans[len(spans)-1].End {
			spans = append(spans, span{Range: segment.Range{Start: max(r.Offset, offset)}})
		}
		last := &spans[len(spans)-1]
		last.End, last.references = max(last.End, r.Offset+r.Length), append(last.references, r)
	}
	slices.SortFunc(spans, func(a, b span) int {
		x, y := a.references[0], b.references[0]
		return cmp.Or(cmp.Compare(x.Inode, y.Inode), cmp.Compare(x.Start, y.Start))
	})
	return spans, err
}

func (s *Store) movePiece(from meta.Place, data []byte, as origin, references []meta.Reference) error {
	if exists, err := s.readPlace(from, data); err != nil || !exists {
		return err
	}
	return s.append(&s.streams[as], data, func(tx *meta.Tx, to meta.Place) error {
		for _, r := range references {
			repoint(tx, r, from, to, int64(len(data)))
		}
		return nil
	})
}

// repoint redirects those bytes of r that lie in the piece moved, and that the file still has from there.
func repoint(tx *meta.Tx, r meta.Reference, from, to meta.Place, length int64) {
	start, end := max(r.Offset, from.Offset), min(r.Offset+r.Length, from.Offset+length)
	if start >= end {
		return
	}
	shift := r.Start - r.Offset
	var unchanged []meta.Extent
	tx.Extents(r.Inode, start+shift, end+shift, func(e meta.Extent) bool {
		if e.Segment == from.Segment && e.Start-e.Offset == shift {
			unchanged = append(unchanged, e)
		}
		return true
	})
	for _, e := range unchanged {
		e.Place = meta.Place{Segment: to.Segment, Offset: to.Offset + e.Offset - from.Offset}
		tx.SetExtent(r.Inode, e)
	}
}
