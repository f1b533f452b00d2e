package kv

import (
	"bytes"
	"encoding/binary"
	"sync/atomic"
	"unsafe"

	"github.com/google/btree"
)

const (
	// changeOverhead is the memory that a change takes besides its key and value.
	changeOverhead = 160
	notUncut       = -1
	// Up to maxSpares changes with values of up to maxSpareValue bytes are kept for reuse,
	// because each append to a file replaces two small rows with two others.
	maxSpares     = 4
	maxSpareValue = 32

	btreeDegree = 16
)

// A change is the present state of a row that the index may not have.
type change struct {
	row
	seq   uint64 // of the last batch that has this row; 0 if none
	place int    // in overlay.uncut, or notUncut
	// While the change waits for a Cut: whether the row existed before, and its hash then.
	existed bool
	oldHash uint64
}

func (c *change) memory() int64 { return int64(changeOverhead + len(c.key) + len(c.value)) }

// name is the key as a string, with no copy: a key does not change while it is in use.
func (c *change) name() string { return unsafe.String(unsafe.SliceData(c.key), len(c.key)) }

// An item carries the start of its key, so that most comparisons follow no pointer.
type item struct {
	head [2]uint64
	*change
}

func newItem(c *change) item {
	var head [16]byte
	copy(head[:], c.key)
	return item{[2]uint64{binary.BigEndian.Uint64(head[:]), binary.BigEndian.Uint64(head[8:])}, c}
}

func (a item) less(b item) bool {
	if a.head[0] != b.head[0] {
		return a.head[0] < b.head[0]
	}
	if a.head[1] != b.head[1] {
		return a.head[1] < b.head[1]
	}
	return bytes.Compare(a.key, b.key) < 0
}

// An overlay holds a change until the index has it and the row has not changed again. All methods
// need the exclusive lock.
type overlay struct {
	changes map[string]*change
	// ordered has the same changes, sorted. Maintaining it costs more than all the rest, so it is built only when
	// between needs it, and dropped when the overlay becomes empty.
	ordered *btree.BTreeG[item]
	uncut   []*change
	spares  []*change
	flushed Position // what the index reflects

	memory, uncutMemory atomic.Int64
}

func newOverlay(flushed Position) *overlay {
	return &overlay{changes: map[string]*change{}, flushed: flushed}
}

func (o *overlay) find(key []byte) *change { return o.changes[string(key)] }

func (o *overlay) isEmpty() bool { return len(o.changes) == 0 }

// record notes that a row which had the value old is now r. It keeps none of their memory.
func (o *overlay) record(r row, old []byte) {
	c := o.find(r.key)
	if c == nil {
		c = o.add(r.key)
	} else if c.place == notUncut {
		o.setValue(c, nil) // a batch may share the old value's memory
	}
	if c.place == notUncut {
		c.existed, c.oldHash, c.place = old != nil, row{r.key, old}.hash(), len(o.uncut)
		o.uncut = append(o.uncut, c)
		o.uncutMemory.Add(c.memory())
	}
	replaced := c.value
	o.setValue(c, r.value)
	if r.value != nil || c.existed {
		return
	}
	o.unlist(c)
	o.dropIfFlushed(c)
	// A change that was never cut has just left the overlay, and no batch shares its memory, so it can be reused.
	if c.seq == 0 && len(o.spares) < maxSpares && cap(replaced) <= maxSpareValue {
		c.value, o.spares = replaced[:0], append(o.spares, c)
	}
}

func (o *overlay) add(key []byte) (c *change) {
	if last := len(o.spares) - 1; last >= 0 {
		c, o.spares = o.spares[last], o.spares[:last]
	} else {
		c = &change{place: notUncut}
	}
	c.key = append(c.key[:0], key...)
	o.changes[c.name()] = c
	if o.ordered != nil {
		o.ordered.ReplaceOrInsert(newItem(c))
	}
	o.memory.Add(c.memory())
	return c
}

func (o *overlay) setValue(c *change, value []byte) {
	if growth := int64(len(value) - len(c.value)); growth != 0 {
		o.memory.Add(growth)
		if c.place != notUncut {
			o.uncutMemory.Add(growth)
		}
	}
	if c.value != nil && value != nil && len(value) <= cap(c.value) {
		c.value = append(c.value[:0], value...)
	} else {
		c.value = bytes.Clone(value)
	}
}

// unlist takes c off the list of uncut changes.
func (o *overlay) unlist(c *change) {
	end := len(o.uncut) - 1
	last := o.uncut[end]
	o.uncut[c.place], last.place = last, c.place
	o.uncut[end], o.uncut = nil, o.uncut[:end]
	c.place = notUncut
	o.uncutMemory.Add(-c.memory())
}

func (o *overlay) dropIfFlushed(c *change) {
	if c == nil || c.place != notUncut || c.seq > o.flushed.Seq {
		return
	}
	o.memory.Add(-c.memory())
	delete(o.changes, c.name())
	if o.isEmpty() {
		o.changes, o.ordered = map[string]*change{}, nil // a map never shrinks
	} else if o.ordered != nil {
		o.ordered.Delete(newItem(c))
	}
}

// between returns the changes in [low, high), in order.
func (o *overlay) between(low, high []byte) (rows []row) {
	if o.ordered == nil {
		o.ordered = btree.NewG(btreeDegree, item.less)
		for _, c := range o.changes {
			o.ordered.ReplaceOrInsert(newItem(c))
		}
	}
	from, to := newItem(&change{row: row{key: low}}), newItem(&change{row: row{key: high}})
	o.ordered.AscendRange(from, to, func(i item) bool {
		rows = append(rows, i.row)
		return true
	})
	return rows
}
