package segment

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

var errWrongSum = errors.New("the rebuilt cell differs from the original; " +
	"check this machine's memory, then run lrcfs scrub")

// cell is a rebuilt cell. Blocks that could not be had are zeros, which never verify.
type cell struct {
	pieces     [][]byte // the header, then the symbols
	goodBlocks int      // in the symbols
	holes      []int    // the blocks that are zeros, counted from the header
	err        error
}

// restoreRow returns each target's cell of a row.
func (b *rebuild) restoreRow(ctx context.Context, r row, targets []*target) ([]cell, error) {
	var want []int
	for _, t := range targets {
		want = append(want, r.symbolsOf(t.fragment)...)
	}
	g := b.gather(r, 0, r.symbolBlocks)
	defer func() {
		b.result.BytesRead += g.bytesRead
		g.close()
	}()
	sums := b.chainRow(ctx, g, want)
	if sums == nil {
		var err error
		if sums, err = b.readSums(r, want); err != nil {
			return nil, err
		}
	}
	if sums == nil {
		sums = g.recomputeSums()
	}
	g.get(want...)
	wrong := func(t *target) bool {
		sum, whole := g.cellSum(t.fragment)
		return whole && sums != nil && sum != sums[t.fragment]
	}
	for _, t := range targets {
		if wrong(t) {
			g.reject(r.symbolsOf(t.fragment))
		}
	}
	whole := g.get(want...)
	if !whole && ctx.Err() == nil {
		g.supplyPadding()
		whole = g.get(want...)
	}
	if !whole {
		b.result.Lost = mergeRanges(append(b.result.Lost, g.lostData()...))
	}

	cells := make([]cell, len(targets))
	for i, t := range targets {
		if wrong(t) {
			cells[i].err = errWrongSum
		} else {
			cells[i] = g.takeCell(t.fragment, sums)
		}
	}
	return cells, nil
}

// readSums gets a row's cell sums from any good header, or nil if there is none. It tries first a disk whose cell
// is about to be read anyway, which saves a seek.
func (b *rebuild) readSums(r row, want []int) ([]uint64, error) {
	var fragments []int
	for fragment, source := range b.sources {
		if source.disk != nil && source.cost != lrc.Unavailable && source.cost != costHung {
			fragments = append(fragments, fragment)
		}
	}
	slices.SortStableFunc(fragments, func(x, y int) int { return cmp.Compare(b.sources[x].cost, b.sources[y].cost) })
	if plan, err := b.Code.Plan(want, b.costs()); err == nil && len(plan.Inputs()) > 0 {
		if i := slices.Index(fragments, b.fragmentOf(plan.Inputs()[0])); i > 0 {
			fragments = slices.Concat(fragments[i:i+1], fragments[:i], fragments[i+1:])
		}
	}
	for _, fragment := range fragments {
		if h := b.awaitHeader(b.readHeader(r, fragment)); h.sums != nil || h.err != nil {
			return h.sums, h.err
		}
	}
	return nil, nil
}

// A headerRead is the reading of one cell's header. The rest is set once done is closed.
type headerRead struct {
	fragment int
	done     chan struct{}
	rowHeader
}

type rowHeader struct {
	sums      []uint64 // nil if it cannot be read
	err       error
	found     State
	bytesRead int64
}

// readHeader starts reading a cell's header, and does not wait.
func (b *rebuild) readHeader(r row, fragment int) *headerRead {
	q, h := b.request(fragment, r.headerBlock, 1), &headerRead{fragment: fragment, done: make(chan struct{})}
	go func() {
		defer close(h.done)
		defer q.close()
		q.read()
		h.sums, h.err = b.checkHeader(&q, r, fragment)
		h.found, h.bytesRead = q.finding(), q.bytesRead
	}()
	return h
}

// awaitHeader returns nothing for a disk that takes too long, as any other header will do.
func (b *rebuild) awaitHeader(h *headerRead) rowHeader {
	overdue := time.NewTimer(disk.Deadline)
	defer overdue.Stop()
	select {
	case <-h.done:
		b.result.BytesRead += h.bytesRead
		b.found(h.fragment, h.found)
		return h.rowHeader
	case <-overdue.C:
	case <-b.cancelled:
	}
	b.avoid(h.fragment)
	go func() {
		<-h.done
		if h.found == Flawed {
			b.foundLate(h.fragment)
		}
	}()
	return rowHeader{}
}

// recomputeSums gets the whole row to sum its cells. It returns nil if it cannot.
func (g *gather) recomputeSums() []uint64 {
	all := make([]int, g.symbols())
	for symbol := range all {
		all[symbol] = symbol
	}
	if !g.get(all...) {
		return nil
	}
	sums := make([]uint64, len(g.Fragments))
	for fragment := range sums {
		sums[fragment], _ = g.cellSum(fragment)
	}
	return sums
}

// cellSum sums a cell that was asked for, if all of it could be had.
func (g *gather) cellSum(fragment int) (sum uint64, whole bool) {
	for _, symbol := range g.row.symbolsOf(fragment) {
		if !allGood(g.strips[symbol].states) {
			return 0, false
		}
		sum += sumBlocks(g.bytes(symbol))
	}
	return sum, true
}

// reject has the next get decode symbols afresh, although their blocks verified.
func (g *gather) reject(symbols []int) {
	for _, symbol := range symbols {
		fill(g.strips[symbol].states, bad)
	}
}

// supplyPadding fills in the data blocks that lie past the end of the row's data, and has the next get try
// again for what was lost. Otherwise damage that costs no data could keep a short segment weak for ever.
func (g *gather) supplyPadding() {
	for d := range g.Code.DataSymbols() {
		home := g.Code.Home(d)
		for block := range g.blocks {
			if g.row.isPadding(d, g.first+block) && g.state(home, block) != good {
				zeros := blocksOf(g.bytes(home), block, block+1)
				clear(zeros)
				g.place(g.row, home, g.first+block).seal(zeros)
				g.strips[home].states[block] = good
			}
		}
	}
	for symbol := range g.strips {
		for block := range g.blocks {
			if g.state(symbol, block) == lost {
				g.strips[symbol].states[block] = bad
			}
		}
	}
}

// lostData lists the data of the row that cannot be had.
func (g *gather) lostData() (ranges []Range) {
	homes := make([]int, g.Code.DataSymbols())
	for d := range homes {
		homes[d] = g.Code.Home(d)
	}
	g.get(homes...)
	for d, home := range homes {
		for block, state := range g.strips[home].states {
			if state != good {
				ranges = append(ranges, g.row.dataRange(d, block, block+1))
			}
		}
	}
	return ranges
}

func (g *gather) takeCell(fragment int, sums []uint64) cell {
	header := g.store.buffers.get(1)
	c := cell{pieces: [][]byte{header}}
	if sums == nil {
		clear(header)
		c.holes = append(c.holes, 0)
	} else {
		g.writeHeader(header, g.row, fragment, sums)
	}
	for _, symbol := range g.row.symbolsOf(fragment) {
		for block, state := range g.strips[symbol].states {
			if state == good {
				c.goodBlocks++
			} else {
				clear(blocksOf(g.bytes(symbol), block, block+1))
				c.holes = append(c.holes, int(g.row.fileBlock(symbol, block)-g.row.headerBlock))
			}
		}
		c.pieces = append(c.pieces, g.take(symbol))
	}
	return c
}
