package segment

// row is the geometry of one row: where its bytes lie in the segment's data and
// in each fragment's file.
type row struct {
	index        int64
	start        int64 // offset in the segment's data
	length       int64 // bytes of data
	headerBlock  int64 // where the cell starts in each file
	slots        int   // symbols in a cell
	symbolBlocks int
}

func (i Info) row(index int64) row {
	start := index * i.RowBytes()
	length := min(i.Length-start, i.RowBytes())
	return row{
		index:        index,
		start:        start,
		length:       length,
		headerBlock:  index * i.fullCellBlocks(),
		slots:        i.Code.Symbols(),
		symbolBlocks: int(ceilDiv(length, i.stripeBytes())),
	}
}

// locate finds the row and the data symbol that hold an offset, and the data
// that the symbol holds.
func (i Info) locate(off int64) (r row, d int, held Range) {
	r = i.row(off / i.RowBytes())
	d = int((off - r.start) / (int64(r.symbolBlocks) * payloadSize))
	return r, d, r.dataRange(d, 0, r.symbolBlocks)
}

func (r row) cellBlocks() int { return 1 + r.slots*r.symbolBlocks }

// fileBlock numbers a block of a symbol within its fragment's file.
func (r row) fileBlock(symbol, block int) int64 {
	return r.headerBlock + int64(1+symbol%r.slots*r.symbolBlocks+block)
}

// dataBlock numbers a block of data symbol d within the segment's data.
func (r row) dataBlock(d, block int) int64 {
	return r.start/payloadSize + int64(d*r.symbolBlocks+block)
}

// dataRange is the data in blocks [from, to) of data symbol d, without padding.
func (r row) dataRange(d, from, to int) Range {
	end := r.start + r.length
	return Range{min(r.dataBlock(d, from)*payloadSize, end), min(r.dataBlock(d, to)*payloadSize, end)}
}

// isPadding reports whether a block of data symbol d holds none of the row's data.
func (r row) isPadding(d, block int) bool {
	return r.dataBlock(d, block)*payloadSize >= r.start+r.length
}

// symbolsOf lists the symbols in a fragment's cell.
func (r row) symbolsOf(fragment int) []int {
	return run{fragment * r.slots, r.slots}.symbols()
}
