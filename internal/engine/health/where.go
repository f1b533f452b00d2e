package health

import (
	"iter"
	"math"

	"github.com/lrcfs/lrcfs/internal/engine/datalog"
	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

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

// Where lists the segments that hold a file, in the order in which the file first uses them.
// It is true of the disks only for what was written before the last commit.
func (n *Inspector) Where(inode uint64) (holdings []Holding, _ error) {
	type seen struct {
		holding    int
		coded      int64
		unreadable []segment.Range
	}
	disks, segments := diskmap.Of(n.Pool.Members()), map[uint64]seen{}
	journalMargin := n.journalMargin()
	for piece, err := range n.pieces(inode) {
		if err != nil {
			return nil, err
		}
		if piece.Row.Code == nil {
			continue // written since the commit
		}
		at, known := segments[piece.Segment]
		if !known {
			at = seen{holding: len(holdings), coded: piece.Row.Length, unreadable: disks.Unreadable(piece.Row)}
			segments[piece.Segment] = at
			holdings = append(holdings, n.newHolding(disks, piece.Row))
		}
		h := &holdings[at.holding]
		h.Bytes += piece.Length
		if piece.Offset < at.coded {
			h.Tolerance = min(h.Tolerance, max(disks.Tolerance(piece.Row), 0))
		}
		if piece.Offset+piece.Length > at.coded {
			h.Tolerance = min(h.Tolerance, journalMargin)
		}
		if index.Overlaps(piece.Extent, at.unreadable) {
			h.Tolerance = -1
		}
	}
	return holdings, nil
}

func (n *Inspector) pieces(inode uint64) iter.Seq2[datalog.Piece, error] {
	return meta.Scan(n.Index, func(tx *meta.Tx, last *datalog.Piece, add func(datalog.Piece) bool) {
		rest := segment.Range{End: math.MaxInt64}
		if last != nil {
			rest.Start = last.End()
		}
		for _, piece := range datalog.Resolve(nil, tx, inode, rest, meta.PageRows) {
			add(piece)
		}
	})
}

func (n *Inspector) journalMargin() int {
	file := n.Pool.Root().Journal
	if file == nil {
		return 0
	}
	return max(0, len(metalog.Holders(*file, n.Pool.Members(), diskmap.IsVerified))-1)
}

func (n *Inspector) newHolding(disks diskmap.Map, info segment.Info) Holding {
	h := Holding{Segment: info.ID, Code: info.Code.String(), Sealed: info.Sealed, Tolerance: info.Code.Tolerance()}
	for i, f := range info.Fragments {
		m := disks[f.Disk]
		held := HeldFragment{DiskID: m.ID.String(), Path: string(m.Path), State: diskState(m), Role: info.Code.Role(i)}
		if m.Readable() && f.State != segment.Whole {
			held.State = Damaged
		}
		h.Fragments = append(h.Fragments, held)
	}
	if file := n.Pool.Root().Journal; file != nil && !info.Sealed {
		for _, number := range file.Disks {
			h.Journal = append(h.Journal, string(disks[number].Path))
		}
	}
	return h
}
