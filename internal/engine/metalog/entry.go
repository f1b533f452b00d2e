package metalog

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrBadEntry reports an entry whose checksums hold, but which makes no sense.
var ErrBadEntry = errors.New("a journal entry is malformed")

// An entry is one record of a checkpoint, log or journal file, and takes effect
// whole or not at all. Numbers are unsigned varints.
//
//	n, n * (length, metadata record), m, m * (segment, coded, at, length, bytes)
type entry struct {
	records [][]byte
	tails   []Tail // in the journal, one for every segment that is open
}

// encode returns pieces that share memory with e.
func (e entry) encode() [][]byte {
	parts := [][]byte{varints(uint64(len(e.records)))}
	for _, record := range e.records {
		parts = append(parts, varints(uint64(len(record))), record)
	}
	parts = append(parts, varints(uint64(len(e.tails))))
	for _, t := range e.tails {
		parts = append(parts, varints(t.Segment, uint64(t.Coded), uint64(t.at), uint64(len(t.Data))), t.Data)
	}
	return parts
}

func varints(numbers ...uint64) (encoded []byte) {
	for _, number := range numbers {
		encoded = binary.AppendUvarint(encoded, number)
	}
	return encoded
}

func decodeEntry(encoded []byte) (e entry, err error) {
	d := decoder{rest: encoded}
	for n := d.number(); n > 0 && !d.failed; n-- {
		e.records = append(e.records, d.bytes())
	}
	for n := d.number(); n > 0 && !d.failed; n-- {
		e.tails = append(e.tails, d.tail())
	}
	if d.failed || len(d.rest) > 0 {
		return entry{}, ErrBadEntry
	}
	return e, nil
}

type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) number() int64 {
	number, size := binary.Uvarint(d.rest)
	if size <= 0 || number > math.MaxInt64 {
		d.rest, d.failed = nil, true
		return 0
	}
	d.rest = d.rest[size:]
	return int64(number)
}

func (d *decoder) tail() Tail {
	return Tail{Segment: uint64(d.number()), Coded: d.number(), at: d.number(), Data: d.bytes()}
}

func (d *decoder) bytes() []byte {
	length := d.number()
	if length > int64(len(d.rest)) {
		d.rest, d.failed = nil, true
		return nil
	}
	bytes := d.rest[:length:length]
	d.rest = d.rest[length:]
	return bytes
}

func sizeOf(parts [][]byte) (size int64) {
	for _, part := range parts {
		size += int64(len(part))
	}
	return size
}
