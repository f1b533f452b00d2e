package segment

// openRow is a row's data in memory. It is kept in blocks from the start, so a
// full row goes to the disks without being copied again.
type openRow struct {
	start        int64
	length       int
	symbolBlocks int
	data         [][]byte // by data symbol, as far as length reaches
	written      bool
}

func (o *openRow) symbolBytes() int { return o.symbolBlocks * payloadSize }

// append adds p, which must fit in the row.
func (o *openRow) append(p []byte, buffers *buffers) {
	for len(p) > 0 {
		d, off := o.length/o.symbolBytes(), o.length%o.symbolBytes()
		if d == len(o.data) {
			o.data = append(o.data, buffers.get(o.symbolBlocks))
		}
		n := writePayload(o.data[d], p, off)
		p, o.length = p[n:], o.length+n
	}
}

// read fills p from off bytes into the row, until either ends.
func (o *openRow) read(p []byte, off int) (n int) {
	p = p[:max(min(len(p), o.length-off), 0)]
	for n < len(p) {
		at := off + n
		n += readPayload(p[n:], o.data[at/o.symbolBytes()], at%o.symbolBytes())
	}
	return n
}

// recut fills buf with data symbol d of a row whose symbols are as long as buf.
func (o *openRow) recut(buf []byte, d int) []byte {
	blocks := len(buf) / blockSize
	for i := range blocks {
		block := blocksOf(buf, i, i+1)
		n := o.read(block[:payloadSize], (d*blocks+i)*payloadSize)
		clear(block[n:])
	}
	return buf
}
