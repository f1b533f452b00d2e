package segment

import (
	"errors"
	"slices"
)

var errTestDecode = errors.New("a row failed its test decode; check this machine's memory")

// codedRow is a row as it goes to the disks.
type codedRow struct {
	row
	symbols [][]byte
	headers []byte   // one block for each fragment
	owned   [][]byte // the buffers that are not the openRow's
}

// cell lists the pieces of one fragment's cell.
func (c *codedRow) cell(fragment int) [][]byte {
	header := blocksOf(c.headers, fragment, fragment+1)
	return slices.Concat([][]byte{header}, c.symbols[fragment*c.slots:(fragment+1)*c.slots])
}

// encode codes a row. It changes no payload, because readers may be using the open row.
func (l *layout) encode(open *openRow, r row, buffers *buffers) (*codedRow, error) {
	c := &codedRow{row: r, symbols: make([][]byte, l.symbols())}
	get := func(blocks int) []byte {
		buf := buffers.get(blocks)
		c.owned = append(c.owned, buf)
		return buf
	}
	for d := range l.Code.DataSymbols() {
		if r.length == l.RowBytes() {
			c.symbols[l.Code.Home(d)] = open.data[d]
		} else {
			c.symbols[l.Code.Home(d)] = open.recut(get(r.symbolBlocks), d)
		}
	}
	for symbol, buf := range c.symbols {
		if buf == nil {
			c.symbols[symbol] = get(r.symbolBlocks)
		}
	}
	sums, err := l.encodeStripes(c)
	if err != nil {
		return nil, err
	}
	c.headers = get(len(sums))
	for fragment := range sums {
		l.writeHeader(blocksOf(c.headers, fragment, fragment+1), r, fragment, sums)
	}
	return c, nil
}

// encodeStripes seals, encodes and test-decodes a few stripes at a time, so that
// each byte comes from memory once. It returns the sum of each cell.
func (l *layout) encodeStripes(c *codedRow) ([]uint64, error) {
	sums := make([]uint64, l.Code.Fragments())
	hot := make([][]byte, len(c.symbols))
	places := make([]place, len(c.symbols))
	seal := func(symbol int) {
		places[symbol].seal(hot[symbol])
		sums[l.fragmentOf(symbol)] += sumBlocks(hot[symbol])
	}
	step := stripesAtOnce(len(c.symbols))
	for from := 0; from < c.symbolBlocks; from += step {
		to := min(from+step, c.symbolBlocks)
		for symbol, buf := range c.symbols {
			hot[symbol], places[symbol] = blocksOf(buf, from, to), l.place(c.row, symbol, from)
			if places[symbol].isData {
				seal(symbol)
			}
		}
		l.Code.Encode(hot)
		if !l.Code.Verify(hot) {
			return nil, errTestDecode
		}
		// Parities are sealed last, because their outer checksums take the place of coded bytes.
		for symbol := range places {
			if !places[symbol].isData {
				seal(symbol)
			}
		}
	}
	return sums, nil
}
