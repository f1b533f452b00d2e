package kv

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
)

// A Position names one state of the tree. The zero Position is the empty tree.
type Position struct {
	Seq uint64 // how many batches led here
	Sum uint64 // of the hashes of all rows, which tells apart diverged trees with the same Seq
}

type recordKind byte

const (
	kindBatch recordKind = iota + 1
	kindCheckpointPart
	kindCheckpointEnd
)

const (
	// The header is the kind, and then these fields.
	seqOffset       = 1
	sumBeforeOffset = 9
	sumAfterOffset  = 17

	recordHeaderSize  = 25
	recordTrailerSize = crc32.Size
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type record struct {
	kind     recordKind
	from, to Position
	packed   []byte // the rows
}

func (r record) encode() []byte {
	out := make([]byte, 0, recordHeaderSize+len(r.packed)+recordTrailerSize)
	out = append(out, byte(r.kind))
	out = binary.LittleEndian.AppendUint64(out, r.to.Seq)
	out = binary.LittleEndian.AppendUint64(out, r.from.Sum)
	out = binary.LittleEndian.AppendUint64(out, r.to.Sum)
	out = append(out, r.packed...)
	return binary.LittleEndian.AppendUint32(out, crc32.Checksum(out, castagnoli))
}

func decodeRecord(in []byte) (record, error) {
	end := len(in) - recordTrailerSize
	if end < recordHeaderSize || crc32.Checksum(in[:end], castagnoli) != binary.LittleEndian.Uint32(in[end:]) {
		return record{}, fmt.Errorf("%w: wrong checksum", ErrBadRecord)
	}
	r := record{
		kind: recordKind(in[0]),
		from: Position{Sum: binary.LittleEndian.Uint64(in[sumBeforeOffset:])},
		to: Position{
			Seq: binary.LittleEndian.Uint64(in[seqOffset:]), Sum: binary.LittleEndian.Uint64(in[sumAfterOffset:]),
		},
		packed: in[recordHeaderSize:end],
	}
	switch {
	case r.kind < kindBatch || r.kind > kindCheckpointEnd:
		return record{}, fmt.Errorf("%w: unknown kind %d (written by a newer lrcfs?)", ErrBadRecord, r.kind)
	case r.kind == kindBatch && r.to.Seq == 0:
		return record{}, fmt.Errorf("%w: a batch numbered 0", ErrBadRecord)
	case r.kind == kindBatch:
		r.from.Seq = r.to.Seq - 1
	}
	return r, nil
}

func (r record) rows() ([]row, error) {
	rows, ok := decodeRows(r.packed)
	if !ok {
		return nil, fmt.Errorf("%w: malformed rows in record %d", ErrBadRecord, r.to.Seq)
	}
	return rows, nil
}

// follows reports whether r is the next batch after position. If it is not, and there is no
// error, position already reflects it.
func (r record) follows(position Position) (bool, error) {
	switch {
	case r.to.Seq < position.Seq || r.to == position:
		return false, nil
	case r.kind == kindBatch && r.from == position:
		return true, nil
	}
	return false, fmt.Errorf("%w: a record leads from %s to %s, but the index is at %s",
		ErrDiverged, r.from, r.to, position)
}

// Span returns the positions that a record leads from and to. Every record of a checkpoint leads
// from the zero Position to that of the whole checkpoint.
func Span(encoded []byte) (from, to Position, err error) {
	r, err := decodeRecord(encoded)
	return r.from, r.to, err
}

func (p Position) String() string { return fmt.Sprintf("%d/%016x", p.Seq, p.Sum) }
