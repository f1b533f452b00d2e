package segment

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/lrcfs/lrcfs/lrc"
)

var errWrongSum = errors.New("the rebuilt cell differs from the original; check this machine's memory, then run lrcfs scrub")

// cell is a rebuilt cell. Blocks that could not be had are zeros, which never verify.
type cell struct {
	pieces     [][]byte // the header, then the symbols
	goodBlocks int      // in the symbols
	flawed     bool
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
	sums := b.relayRow(ctx, g, want)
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
	if !g.get(want...) {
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

// readSums gets a row's cell sums from any good header, or nil if there is none.
// It starts with a disk that is about to be read just behind that header.
func (b *rebuild) readSums(r row, want []int) ([]uint64, error) {
	var fragments []int
	for fragment, source := range b.sources {
		if source.cost != lrc.Unavailable {
			fragments = append(fragments, fragment)
		}
	}
	slices.SortStableFunc(fragments, func(x, y int) int { return cmp.Compare(b.sources[x].cost, b.sources[y].cost) })
	if plan, err := b.Code.Plan(want, b.costs()); err == nil && len(plan.Inputs()) > 0 {
		first := b.fragmentOf(plan.Inputs()[0])
		fragments = slices.Insert(slices.DeleteFunc(fragments, func(f int) bool { return f == first }), 0, first)
	}
	for _, fragment := range fragments {
		q := b.request(fragment, r.headerBlock, 1)
		q.read(0, 1)
		sums, err := b.checkHeader(&q, r, fragment)
		q.close()
		b.result.BytesRead += q.bytesRead
		b.found(fragment, q.finding())
		if sums != nil || err != nil {
			return sums, err
		}
	}
	return nil, nil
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
	c := cell{pieces: [][]byte{header}, flawed: sums == nil}
	if sums == nil {
		clear(header)
	} else {
		g.writeHeader(header, g.row, fragment, sums)
	}
	for _, symbol := range g.row.symbolsOf(fragment) {
		for block, state := range g.strips[symbol].states {
			if state == good {
				c.goodBlocks++
			} else {
				clear(blocksOf(g.bytes(symbol), block, block+1))
				c.flawed = true
			}
		}
		c.pieces = append(c.pieces, g.take(symbol))
	}
	return c
}
