package kv

import (
	"bytes"
	"slices"
	"sync/atomic"
)

const (
	// pageBytes is how many bytes of rows a page holds before it splits.
	pageBytes = 8 << 10
	// pageOverhead is the memory that a page takes besides its rows and slots.
	pageOverhead = 192
	// A page that is out of room grows by minGrowth bytes, and by its size over growthDivisor.
	minGrowth     = 256
	growthDivisor = 4

	keyLengthBits = 9
	slotSize      = 8
)

// A slot locates a key, and the value that follows it, in page.data.
type slot struct{ at, lengths uint32 }

func newSlot(at, keyLength, valueLength int) slot {
	return slot{uint32(at), uint32(valueLength<<keyLengthBits | keyLength)}
}

func (s slot) keyEnd() uint32 { return s.at + s.lengths&maxKey }
func (s slot) end() uint32    { return s.keyEnd() + s.lengths>>keyLengthBits }

// A page is all the rows that the tree has in [low, high), now. It holds no pointers to rows, so a
// full cache costs the garbage collector little.
type page struct {
	low, high []byte
	slots     []slot // in key order
	data      []byte
	live      int         // bytes of data that slots refer to
	used      atomic.Bool // since the eviction hand last passed
}

func newPage(low, high []byte, rows []row) *page {
	p := &page{low: bytes.Clone(low), high: bytes.Clone(high), slots: make([]slot, len(rows))}
	for _, r := range rows {
		p.live += len(r.key) + len(r.value)
	}
	p.data = make([]byte, 0, p.live)
	for i, r := range rows {
		p.slots[i] = p.store(r.key, r.value)
	}
	p.used.Store(true)
	return p
}

func (p *page) memory() int { return pageOverhead + cap(p.data) + slotSize*cap(p.slots) }

func (p *page) key(i int) []byte {
	s := p.slots[i]
	return p.data[s.at:s.keyEnd():s.keyEnd()]
}

func (p *page) value(i int) []byte {
	s := p.slots[i]
	return p.data[s.keyEnd():s.end():s.end()]
}

// search returns the slot where key is, or would go.
func (p *page) search(key []byte) (i int, found bool) {
	for end := len(p.slots); i < end; {
		middle := int(uint(i+end) / 2)
		switch order := bytes.Compare(p.key(middle), key); {
		case order < 0:
			i = middle + 1
		case order > 0:
			end = middle
		default:
			return middle, true
		}
	}
	return i, false
}

func (p *page) insert(i int, key, value []byte) {
	p.reserve(len(key) + len(value))
	p.slots = slices.Insert(p.slots, i, p.store(key, value))
	p.live += len(key) + len(value)
}

func (p *page) replace(i int, key, value []byte) {
	old := p.value(i)
	if len(value) <= len(old) {
		copy(old, value)
		p.slots[i] = newSlot(int(p.slots[i].at), len(key), len(value))
	} else {
		p.reserve(len(key) + len(value))
		p.slots[i] = p.store(key, value)
	}
	p.live += len(value) - len(old)
}

func (p *page) remove(i int) {
	p.live -= int(p.slots[i].end() - p.slots[i].at)
	p.slots = slices.Delete(p.slots, i, i+1)
}

func (p *page) store(key, value []byte) slot {
	s := newSlot(len(p.data), len(key), len(value))
	p.data = append(append(p.data, key...), value...)
	return s
}

// reserve makes room for n more bytes, dropping those of deleted rows if it has to move the data.
func (p *page) reserve(n int) {
	if len(p.data)+n > cap(p.data) {
		p.repack(n + p.live/growthDivisor + minGrowth)
	}
}

// repack copies the live rows to new memory with that many bytes to spare.
func (p *page) repack(spare int) {
	size := spare
	for _, s := range p.slots {
		size += int(s.end() - s.at)
	}
	data := make([]byte, 0, size)
	for i, s := range p.slots {
		p.slots[i].at = uint32(len(data))
		data = append(data, p.data[s.at:s.end()]...)
	}
	p.data, p.live = data, len(data)
}

// split moves the upper half of the rows to a new page.
func (p *page) split() *page {
	half := len(p.slots) / 2
	upper := &page{low: bytes.Clone(p.key(half)), high: p.high, slots: slices.Clone(p.slots[half:]), data: p.data}
	upper.used.Store(true)
	upper.repack(0)
	p.high, p.slots = upper.low, slices.Clone(p.slots[:half])
	p.repack(0)
	return upper
}
