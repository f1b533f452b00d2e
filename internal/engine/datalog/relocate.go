package datalog

import (
	"cmp"
	"slices"

	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// maxReferences is how many extents are in memory while they are moved.
const maxReferences = 1 << 16

// Relocate copies what is live in a sealed segment to others, and returns when no extent refers to it.
// Files may change meanwhile. step is called after each piece, with no lock held, and may end the work.
func (l *Log) Relocate(id uint64, step func(bytes int64) error) error {
	return l.relocate(meta.Place{Segment: id}, &l.moved, step)
}

// relocate moves all that is live in a segment from a place on.
func (l *Log) relocate(from meta.Place, to *WritePoint, step func(bytes int64) error) error {
	buffer := make([]byte, MaxAppend)
	for {
		spans, err := l.liveSpans(from)
		if err != nil || len(spans) == 0 {
			return err
		}
		for _, span := range spans {
			for start := span.Start; start < span.End; start += MaxAppend {
				piece := meta.Place{Segment: from.Segment, Offset: start}
				data := buffer[:min(MaxAppend, span.End-start)]
				if err := l.movePiece(piece, data, to, span.references); err != nil {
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

// liveSpans returns some of what is live from a place on, in the order of the files that it belongs to.
func (l *Log) liveSpans(from meta.Place) (spans []span, _ error) {
	var references []meta.Reference
	for r, err := range l.cfg.Index.References(from.Segment, from.Offset) {
		if err != nil {
			return nil, err
		}
		if references = append(references, r); len(references) == maxReferences {
			break
		}
	}
	slices.SortFunc(references, func(a, b meta.Reference) int { return cmp.Compare(a.Offset, b.Offset) })
	for _, r := range references {
		if len(spans) == 0 || r.Offset >= spans[len(spans)-1].End {
			spans = append(spans, span{Range: segment.Range{Start: max(r.Offset, from.Offset)}})
		}
		last := &spans[len(spans)-1]
		last.End, last.references = max(last.End, r.Offset+r.Length), append(last.references, r)
	}
	slices.SortFunc(spans, func(a, b span) int {
		x, y := a.references[0], b.references[0]
		return cmp.Or(cmp.Compare(x.Inode, y.Inode), cmp.Compare(x.Start, y.Start))
	})
	return spans, nil
}

// movePiece copies len(buffer) bytes, and repoints those of the references that have not changed meanwhile.
func (l *Log) movePiece(from meta.Place, buffer []byte, to *WritePoint, references []meta.Reference) error {
	if exists, err := l.readPlace(from, buffer); err != nil || !exists {
		return err
	}
	repoint := func(tx *meta.Tx, at meta.Place) error {
		for _, r := range references {
			index.Repoint(tx, r, from, at, int64(len(buffer)))
		}
		return nil
	}
	var failures Failures
	for {
		rollover, err := failures.Next(l.Append(to, buffer, repoint))
		if rollover == nil {
			return err
		}
		if err := l.cfg.Pool.RetryAfterHang(func() error { return l.Roll(rollover) }); err != nil {
			return err
		}
	}
}
