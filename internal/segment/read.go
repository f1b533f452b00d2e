package segment

import (
	"fmt"

	"golang.org/x/sync/errgroup"
)

const (
	// minCachedRead is the size from which a read loads whole symbols into the cache, as a stream's read-ahead
	// does.
	minCachedRead = 2 << 20
	// maxPiecesAtOnce bounds the memory of one large read that misses the cache.
	maxPiecesAtOnce = 8
)

// piece is the part of a read that lies in one data symbol.
type piece struct {
	row    row
	symbol int
	off    int // in the symbol's payloads
	p      []byte
}

// Read fills p with verified data from offset off, or fails with ErrUnreadable.
// It takes what it can from the cache, and otherwise reads only the blocks that hold p.
func (s *Store) Read(info Info, p []byte, off int64) error {
	length := int64(len(p))
	if off < 0 || off > info.Length-length {
		return fmt.Errorf("segment %d has %d bytes, so none from %d to %d", info.ID, info.Length, off, off+length)
	}
	if length == 0 {
		return nil
	}
	if length >= minCachedRead {
		s.Load(info, off, length)
	}

	var misses []piece
	for len(p) > 0 {
		r, d, held := info.locate(off)
		n := min(int64(len(p)), held.End-off)
		piece := piece{r, info.Code.Home(d), int(off - held.Start), p[:n]}
		first := info.runAround(d).first
		if !s.cache.read(key{info.ID, r.index, first}, piece.symbol-first, piece.p, piece.off) {
			misses = append(misses, piece)
		}
		p, off = p[n:], off+n
	}
	if len(misses) == 0 {
		return nil
	}
	return s.readerView(info).readPieces(misses)
}

func (v *view) readPieces(pieces []piece) error {
	if len(pieces) == 1 {
		return v.readPiece(pieces[0])
	}
	var group errgroup.Group
	group.SetLimit(maxPiecesAtOnce)
	for _, piece := range pieces {
		group.Go(func() error { return v.readPiece(piece) })
	}
	return group.Wait()
}

// readPiece gets just the blocks that hold a piece.
func (v *view) readPiece(piece piece) error {
	first, last := piece.off/payloadSize, (piece.off+len(piece.p)-1)/payloadSize
	g := v.gather(piece.row, first, last-first+1)
	defer g.close()
	g.tryChain(run{piece.symbol, 1})
	if !g.serve(piece.symbol) {
		return fmt.Errorf("segment %d, row %d: %w", v.ID, piece.row.index, ErrUnreadable)
	}
	readPayload(piece.p, g.bytes(piece.symbol), piece.off%payloadSize)
	return nil
}

// serve is get for a user's read, which is counted if it is degraded.
func (g *gather) serve(symbols ...int) bool {
	ok := g.get(symbols...)
	if ok && g.degraded {
		g.store.degradedReads.Add(1)
	}
	return ok
}
