package meta

import (
	"fmt"
	"math"
)

// A Place is where bytes are in the data of a segment.
type Place struct {
	Segment uint64
	Offset  int64
}

// An Extent maps a range of a file to a place. The extents of a file do not overlap, none continues
// the one before it, and holes have none.
type Extent struct {
	Start, Length int64
	Place
}

// End returns the offset in the file after the extent's last byte.
func (e Extent) End() int64 { return e.Start + e.Length }

// clip returns the part of e in [from, to). Its Length is not above 0 if there is none.
func (e Extent) clip(from, to int64) Extent {
	start, end := max(e.Start, from), min(e.End(), to)
	return Extent{start, end - start, Place{e.Segment, e.Offset + start - e.Start}}
}

// inLineWith reports whether two extents, if they touch, are one run of bytes in one segment.
func (e Extent) inLineWith(other Extent) bool {
	return e.Segment == other.Segment && e.Offset-e.Start == other.Offset-other.Start
}

func (e Extent) valid() bool {
	return e.Start >= 0 && e.Offset >= 0 && e.Length >= 0 && e.Length <= math.MaxInt64-max(e.Start, e.Offset)
}

// Extents scans the extents of a file that overlap [from, to), clipped to that range.
func (tx *Tx) Extents(inode uint64, from, to int64, fn func(Extent) bool) {
	from = max(from, 0)
	if from < to {
		tx.extentsEndingAfter(inode, from, func(e Extent) bool {
			return e.Start < to && fn(e.clip(from, to)) && e.End() < to
		})
	}
}

// SetExtent maps a range of a file to a place, and returns how many of its bytes were not a hole.
// The caller updates Inode.Allocated.
func (tx *Tx) SetExtent(inode uint64, e Extent) (replaced int64) {
	if !e.valid() {
		tx.rows.Fail(fmt.Errorf("inode %d cannot have the extent %+v", inode, e))
		return 0
	}
	if e.Length == 0 {
		return 0
	}
	tx.addLive(e.Segment, e.Length)
	start, end := e.Start, e.End() // grow to take in the neighbours that e continues
	for at := e.Start - 1; at <= e.End(); {
		old, found := tx.nextExtent(inode, at)
		if !found || old.Start > e.End() {
			break
		}
		if old.inLineWith(e) {
			start, end = min(start, old.Start), max(end, old.End())
			tx.deleteExtent(inode, old)
		} else {
			tx.cutExtent(inode, old, e.Start, e.End())
		}
		replaced += tx.release(old.clip(e.Start, e.End()))
		at = old.End()
	}
	tx.putExtent(inode, Extent{start, end - start, Place{e.Segment, e.Offset + start - e.Start}})
	return replaced
}

// Punch makes [from, to) a hole, and returns how many of its bytes held data. The caller updates Inode.Allocated.
// Each extent removed takes about 300 bytes of memory until the next Flush.
func (tx *Tx) Punch(inode uint64, from, to int64) (removed int64) {
	for at := max(from, 0); at < to; {
		old, found := tx.nextExtent(inode, at)
		if !found || old.Start >= to {
			break
		}
		tx.cutExtent(inode, old, from, to)
		removed += tx.release(old.clip(from, to))
		at = old.End()
	}
	return removed
}

// cutExtent leaves the parts of old that lie outside [from, to).
func (tx *Tx) cutExtent(inode uint64, old Extent, from, to int64) {
	if old.End() <= from || old.Start >= to {
		return
	}
	if old.End() > to {
		// The remainder ends where old does, so it overwrites old's rows.
		tx.putExtent(inode, old.clip(to, old.End()))
	} else {
		tx.deleteExtent(inode, old)
	}
	if old.Start < from {
		tx.putExtent(inode, old.clip(old.Start, from))
	}
}

// release takes the bytes of e off its segment's live count, and returns their number.
func (tx *Tx) release(e Extent) int64 {
	if e.Length <= 0 {
		return 0
	}
	tx.addLive(e.Segment, -e.Length)
	return e.Length
}

// nextExtent returns the first extent that ends after offset.
func (tx *Tx) nextExtent(inode uint64, offset int64) (next Extent, found bool) {
	tx.extentsEndingAfter(inode, offset, func(e Extent) bool {
		next, found = e, true
		return false
	})
	return next, found
}

// extentsEndingAfter scans the extents of a file that end after offset, which may be -1.
func (tx *Tx) extentsEndingAfter(inode uint64, offset int64, fn func(Extent) bool) {
	prefix := extentTable.key(inode)
	tx.rows.Scan(prefix, extentTable.key(inode, uint64(offset)+1), func(key, value []byte) bool {
		k, f := fields{rest: key[len(prefix):]}, fields{rest: value}
		e := Extent{Length: f.int64(), Place: Place{Segment: f.uint64(), Offset: f.int64()}}
		e.Start = int64(k.keyNumber()) - e.Length
		return tx.wellFormed(extentTable, !k.malformed && !f.malformed && e.valid()) && fn(e)
	})
}

func (tx *Tx) putExtent(inode uint64, e Extent) {
	buffer := make([]byte, 0, usualExtentSize)
	place := appendFields(buffer, uint64(e.Length), e.Segment, uint64(e.Offset))
	tx.rows.Put(extentTable.key(inode, uint64(e.End())), place)
	tx.rows.Put(Reference{inode, e}.appendKey(make([]byte, 0, usualReverseKeySize)),
		appendFields(buffer, uint64(e.Length)))
}

func (tx *Tx) deleteExtent(inode uint64, e Extent) {
	tx.rows.Delete(extentTable.key(inode, uint64(e.End())))
	tx.rows.Delete(Reference{inode, e}.appendKey(make([]byte, 0, usualReverseKeySize)))
}
