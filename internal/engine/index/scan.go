//go:build ignore

package store

// page is how many rows one transaction of a long scan reads, so that writers get their turn.
const page = 256

// Segment returns what the metadata says of a segment.
func (s *Store) Segment(id uint64) (info segment.Info, found bool, err error) {
	err = s.View(func(tx *meta.Tx) error {
		info, found = tx.Segment(id)
		return nil
	})
	return info, found, err
}

// A Segment is a segment with the bytes that extents refer to. Shared bytes count once for each.
type Segment struct {
	segment.Info
	Live int64
}

// EachSegment calls fn for the segments from an id on, until it returns false. fn runs outside any transaction.
func (s *Store) EachSegment(from uint64, fn func(Segment) bool) error {
	return Paged(s, fn, func(tx *meta.Tx, last *Segment, add func(Segment) bool) {
		if last != nil {
			from = last.ID + 1
		}
		tx.Segments(from, func(info segment.Info) bool { return add(Segment{info, tx.Live(info.ID)}) })
	})
}

// eachReference is like EachSegment, for the extents that reach past an offset of a segment.
func (s *Store) eachReference(id uint64, offset int64, fn func(meta.Reference) bool) error {
	var after meta.Reference
	if offset > 0 {
		// No inode is 0, so this is before all that end after offset.
		after.Extent = meta.Extent{Length: 1, Place: meta.Place{Segment: id, Offset: offset}}
	}
	return Paged(s, fn, func(tx *meta.Tx, last *meta.Reference, add func(meta.Reference) bool) {
		if last != nil {
			after = *last
		}
		tx.References(id, after, add)
	})
}

// A Viewer reads metadata.
type Viewer interface {
	View(fn func(*meta.Tx) error) error
}

// Paged runs a scan in short transactions. Each goes on after the last row of the one before.
func Paged[Row any](s Viewer, fn func(Row) bool, scan func(tx *meta.Tx, last *Row, add func(Row) bool)) error {
	var last *Row
	for {
		var rows []Row
		err := s.View(func(tx *meta.Tx) error {
			rows = rows[:0]
			scan(tx, last, func(row Row) bool {
				rows = append(rows, row)
				return len(rows) < page
			})
			return nil
		})
		if err != nil {
			return err
		}
		for _, row := range rows {
			if !fn(row) {
				return nil
			}
		}
		if len(rows) < page {
			return nil
		}
		last = &rows[page-1]
	}
}
