package datalog

import (
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

const (
	// parallelPieces is how many extents of one read are fetched at once.
	parallelPieces = 8
	// Read-ahead fetches whole symbols, which does not pay for short extents.
	minPieceAhead  = 128 << 10
	maxPiecesAhead = 64
)

// A Piece is an extent with the row of its segment, from one transaction.
type Piece struct {
	meta.Extent
	// Row is the zero Info if the segment is too new to have a row. It must not be changed.
	Row segment.Info
	// followsFile is set in the middle of a large file that is read in sequence. What
	// follows in the segment may be another file's, and the extents say what to fetch.
	followsFile bool
}

// Resolve appends the pieces of a range of a file, until there are so many at most.
func Resolve(pieces []Piece, tx *meta.Tx, inode uint64, r segment.Range, most int) []Piece {
	var row segment.Info
	tx.Extents(inode, r.Start, r.End, func(e meta.Extent) bool {
		if e.Segment != row.ID {
			row, _ = tx.SharedSegment(e.Segment)
		}
		pieces = append(pieces, Piece{Extent: e, Row: row})
		return len(pieces) < most
	})
	return pieces
}

// A readPlan is the pieces that a read wants, and those that its reader will want soon.
type readPlan struct{ wanted, soon []Piece }

var sparePlans = sync.Pool{New: func() any { return new(readPlan) }}

// A Finder gets the inode of the file to read, or refuses the read.
type Finder func(tx *meta.Tx, inode uint64) (meta.Inode, error)

// Read fills p from a file, as far as its size, and returns how much that is.
func (l *Log) Read(inode uint64, p []byte, off int64, find Finder) (n int, err error) {
	defer l.readers.Enter().Leave()
	ahead, inSequence := l.readAhead.InFile(inode, off, int64(len(p)))
	plan := sparePlans.Get().(*readPlan)
	defer sparePlans.Put(plan)
	err = l.cfg.Index.View(func(tx *meta.Tx) error {
		file, err := find(tx, inode)
		if err != nil {
			return err
		}
		n = int(max(0, min(int64(len(p)), file.Size-off)))
		plan.wanted = Resolve(plan.wanted[:0], tx, inode, segment.Range{Start: off, End: off + int64(n)}, n)
		for i := range plan.wanted {
			piece := &plan.wanted[i]
			piece.followsFile = inSequence && piece.Length >= minPieceAhead && file.Size-off > maxAhead
		}
		plan.soon = Resolve(plan.soon[:0], tx, inode, ahead, maxPiecesAhead)
		return nil
	})
	if err != nil {
		return 0, err
	}
	for _, next := range plan.soon {
		if next.Length >= minPieceAhead && next.Row.Code != nil {
			l.cfg.Fragments.Prefetch(next.Row, next.Offset, next.Length)
		}
	}
	if err := l.readPieces(plan.wanted, p[:n], off); err != nil {
		return 0, err
	}
	return n, nil
}

// readPieces fills p, which is at off in the file, with the pieces and with zeros between them.
func (l *Log) readPieces(pieces []Piece, p []byte, off int64) error {
	if len(pieces) == 1 && pieces[0].Length == int64(len(p)) {
		return l.readWithSurplus(pieces[0], p)
	}
	var group errgroup.Group
	group.SetLimit(parallelPieces)
	var filled int64
	for _, next := range pieces {
		start, end := next.Start-off, next.End()-off
		clear(p[filled:start])
		group.Go(func() error { return l.readWithSurplus(next, p[start:end]) })
		filled = end
	}
	clear(p[filled:])
	return group.Wait()
}

// readWithSurplus turns to the copies that are not on record, if those on record do not decode.
func (l *Log) readWithSurplus(from Piece, p []byte) error {
	err := l.readPiece(from, p)
	if !errors.Is(err, segment.ErrUnreadable) || !from.Row.Sealed {
		return err
	}
	var found bool
	if from.Row, found = l.cfg.Surplus.WithSurplus(from.Row); !found {
		return err
	}
	return l.readPiece(from, p)
}

// readPiece needs the caller to have been among the readers since before it looked the piece up.
func (l *Log) readPiece(from Piece, p []byte) error {
	want := segment.Range{Start: from.Offset, End: from.Offset + int64(len(p))}
	if want.End <= from.Row.Length {
		l.readAhead.InSegment(l.cfg.Fragments, from.Row, want, from.followsFile)
		return l.cfg.Fragments.Read(from.Row, p, want.Start)
	}
	switch o := l.openSegment(from.Segment); {
	case o == nil:
	case o.writer != nil:
		if written := o.writer.Written(); want.Start < written.Length {
			l.readAhead.InSegment(l.cfg.Fragments, written, want, false)
		}
		return o.writer.ReadAt(p, want.Start)
	case want.End <= from.Row.Length+int64(len(o.recoveredTail)):
		coded := max(from.Row.Length-want.Start, 0)
		copy(p[coded:], o.recoveredTail[want.Start+coded-from.Row.Length:])
		if coded == 0 {
			return nil
		}
		return l.cfg.Fragments.Read(from.Row, p[:coded], want.Start)
	}
	return fmt.Errorf("an extent lies outside segment %d: %w", from.Segment, segment.ErrUnreadable)
}

// readPlace reads from a segment, unless that has been deleted.
func (l *Log) readPlace(at meta.Place, p []byte) (exists bool, err error) {
	defer l.readers.Enter().Leave()
	row, found, err := l.cfg.Index.Segment(at.Segment)
	if err != nil || !found && !l.IsOpen(at.Segment) {
		return false, err
	}
	return true, l.readPiece(Piece{Extent: meta.Extent{Place: at}, Row: row}, p)
}
