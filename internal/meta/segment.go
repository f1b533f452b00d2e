package meta

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// Segment returns the segment with that id.
func (tx *Tx) Segment(id uint64) (segment.Info, bool) {
	value := tx.rows.Get(segmentTable.key(id))
	if value == nil {
		return segment.Info{}, false
	}
	info, ok := decodeSegment(id, value)
	return info, tx.wellFormed(segmentTable, ok)
}

// decodedSegments is a direct-mapped cache of decoded segment rows. An entry is used only
// if the row's bytes are still the same, so it needs no invalidation.
type decodedSegments [decodedSegmentSlots]atomic.Pointer[decodedSegment]

const decodedSegmentSlots = 256

type decodedSegment struct {
	value []byte
	info  segment.Info
}

// SharedSegment is Segment for a caller that will change nothing in the result.
func (tx *Tx) SharedSegment(id uint64) (segment.Info, bool) {
	value := tx.rows.Get(segmentTable.key(id))
	slot := &tx.db.decoded[id%decodedSegmentSlots]
	if known := slot.Load(); known != nil && known.info.ID == id && bytes.Equal(known.value, value) {
		return known.info, true
	}
	info, found := tx.Segment(id)
	if found {
		slot.Store(&decodedSegment{bytes.Clone(value), info})
	}
	return info, found
}

// PutSegment stores a segment. It touches no other row, so it is safe in Amend.
func (tx *Tx) PutSegment(info segment.Info) {
	if info.Code == nil {
		tx.rows.Fail(fmt.Errorf("segment %d has no code", info.ID))
		return
	}
	tx.rows.Put(segmentTable.key(info.ID), appendSegment(make([]byte, 0, usualValueSize), info))
}

// DeleteSegment deletes a segment. It touches no other row, so it is safe in Amend.
func (tx *Tx) DeleteSegment(id uint64) { tx.rows.Delete(segmentTable.key(id)) }

// Segments scans the segments from fromID on, in order of id.
func (tx *Tx) Segments(fromID uint64, fn func(segment.Info) bool) {
	tx.rows.Scan(segmentTable.key(), segmentTable.key(fromID), func(key, value []byte) bool {
		k := keyFields(key)
		info, ok := decodeSegment(k.keyNumber(), value)
		return tx.wellFormed(segmentTable, ok && !k.malformed) && fn(info)
	})
}

func appendSegment(value []byte, info segment.Info) []byte {
	code := info.Code.String()
	value = binary.AppendUvarint(value, info.Salt)
	value = append(binary.AppendUvarint(value, uint64(len(code))), code...)
	const usualFields = 64
	numbers := append(make([]uint64, 0, usualFields),
		uint64(info.SymbolBlocks), uint64(info.Length), boolField(info.Sealed), uint64(len(info.Fragments)))
	for _, fragment := range info.Fragments {
		numbers = append(numbers, uint64(fragment.Disk), uint64(fragment.State))
	}
	if len(info.Lost)+len(info.OldCopies) > 0 {
		numbers = append(numbers, uint64(len(info.Lost)))
	}
	for _, lost := range info.Lost {
		numbers = append(numbers, uint64(lost.Start), uint64(lost.End-lost.Start))
	}
	if len(info.OldCopies) > 0 {
		numbers = append(numbers, uint64(len(info.OldCopies)))
	}
	for _, c := range info.OldCopies {
		numbers = append(numbers, uint64(c.Fragment), uint64(c.Disk))
	}
	// Zeros in a list stay, so that its count can be checked against the bytes that follow.
	for _, n := range numbers {
		value = binary.AppendUvarint(value, n)
	}
	return value
}

func decodeSegment(id uint64, value []byte) (segment.Info, bool) {
	f := fields{rest: value}
	info := segment.Info{ID: id, Salt: f.uint64()}
	code, err := lrc.Parse(string(f.bytes()))
	info.Code, info.SymbolBlocks, info.Length, info.Sealed = code, int(f.uint32()), f.int64(), f.bool()
	if n := f.count(); n > 0 {
		info.Fragments = make([]segment.Fragment, n)
	}
	for i := range info.Fragments {
		info.Fragments[i] = segment.Fragment{Disk: f.uint32(), State: segment.State(f.uint64())}
	}
	for range f.count() {
		start := f.int64()
		info.Lost = append(info.Lost, segment.Range{Start: start, End: start + f.int64()})
	}
	for range f.count() {
		info.OldCopies = append(info.OldCopies, segment.Copy{Fragment: int(f.uint32()), Disk: f.uint32()})
	}
	if err != nil || f.malformed || !info.Valid() {
		return segment.Info{}, false
	}
	return info, true
}
