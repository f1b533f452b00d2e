package index

import (
	"cmp"
	"iter"
	"math"

	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// tinySegment is the length below which a segment's fragments are largely padding and headers.
const tinySegment = 256 << 10

// A Segment is a segment's row with the bytes that extents refer to. Shared bytes count once for each extent.
type Segment struct {
	segment.Info
	Live int64
}

// Dead is how many of the segment's bytes are known to be of no use.
func (s Segment) Dead() int64 { return max(0, s.Length-s.Live) }

// Tiny reports whether the segment would take much less space if it were joined with others.
func (s Segment) Tiny() bool { return s.Sealed && s.Length < tinySegment }

// Segment returns the row of a segment.
func (x *Index) Segment(id uint64) (info segment.Info, found bool, err error) {
	err = x.View(func(tx *meta.Tx) error {
		info, found = tx.Segment(id)
		return nil
	})
	return info, found, err
}

// Segments scans all segments, in order of id. The loop's body runs outside any transaction.
func (x *Index) Segments() iter.Seq2[Segment, error] { return x.SegmentsIn(0, math.MaxUint64) }

// SegmentsIn is Segments for the ids in [first, end).
func (x *Index) SegmentsIn(first, end uint64) iter.Seq2[Segment, error] {
	return meta.Scan(x, func(tx *meta.Tx, last *Segment, add func(Segment) bool) {
		from := first
		if last != nil {
			from = last.ID + 1
		}
		tx.Segments(from, func(info segment.Info) bool { return info.ID < end && add(Segment{info, tx.Live(info.ID)}) })
	})
}

// References scans the extents that reach past an offset of a segment, in order of where they end.
func (x *Index) References(id uint64, offset int64) iter.Seq2[meta.Reference, error] {
	var start meta.Reference
	if offset > 0 {
		// No inode is 0, so this is before all that end after offset.
		start.Extent = meta.Extent{Length: 1, Place: meta.Place{Segment: id, Offset: offset}}
	}
	return meta.Scan(x, func(tx *meta.Tx, last *meta.Reference, add func(meta.Reference) bool) {
		tx.References(id, *cmp.Or(last, &start), add)
	})
}

// Covered is how many bytes of a segment are live, counting shared bytes once.
func (x *Index) Covered(id uint64) (covered int64, err error) {
	// References come by where they end, so each can swallow only the latest runs.
	var runs []segment.Range
	for r, err := range x.References(id, 0) {
		if err != nil {
			return 0, err
		}
		next := segment.Range{Start: r.Offset, End: r.Offset + r.Length}
		for len(runs) > 0 && runs[len(runs)-1].End >= next.Start {
			next.Start = min(next.Start, runs[len(runs)-1].Start)
			runs = runs[:len(runs)-1]
		}
		runs = append(runs, next)
	}
	for _, r := range runs {
		covered += r.End - r.Start
	}
	return covered, nil
}
