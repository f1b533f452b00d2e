package kv

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

const (
	// leafSize is what a leaf and its low bound are padded to: nearly all that fits a SQLite page.
	leafSize = 4048
	// The header is a checksum of all that follows, the length of high, and the length of the rows.
	leafChecksumSize = 8
	highLengthOffset = 8
	rowsLengthOffset = 10
	leafHeaderSize   = 14
	// rowLengthsSize is what the three varints of a packed row usually take.
	rowLengthsSize = 3
	// leafFill leaves room for the bounds, and for rows to grow a little without a split.
	leafFill = 3700
	// A leaf with less than leafMinimum bytes of rows takes in the next one.
	leafMinimum = leafFill / 4
)

// A leaf is all the rows that the index has in [low, high).
type leaf struct {
	id        int64 // SQLite's rowid
	low, high []byte
	rows      []row
}

func (l leaf) isLast() bool { return bytes.Equal(l.high, endKey) }

func leafChecksum(low, content []byte) uint64 { return row{low, content}.hash() }

func (l leaf) encode() []byte {
	body := append(make([]byte, leafHeaderSize, leafSize), l.high...)
	body = appendRows(body, l.rows)
	binary.LittleEndian.PutUint16(body[highLengthOffset:], uint16(len(l.high)))
	binary.LittleEndian.PutUint32(body[rowsLengthOffset:], uint32(len(body)-leafHeaderSize-len(l.high)))
	binary.LittleEndian.PutUint64(body, leafChecksum(l.low, body[leafChecksumSize:]))
	return body[:max(len(body), leafSize-len(l.low))]
}

func decodeLeaf(id int64, low, body []byte) (leaf, error) {
	if len(body) < leafHeaderSize {
		return leaf{}, errBadLeaf(id)
	}
	rowsAt := leafHeaderSize + int64(binary.LittleEndian.Uint16(body[highLengthOffset:]))
	end := rowsAt + int64(binary.LittleEndian.Uint32(body[rowsLengthOffset:]))
	if end > int64(len(body)) || leafChecksum(low, body[leafChecksumSize:end]) != binary.LittleEndian.Uint64(body) {
		return leaf{}, errBadLeaf(id)
	}
	rows, ok := decodeRows(body[rowsAt:end])
	if !ok {
		return leaf{}, errBadLeaf(id)
	}
	return leaf{id: id, low: low, high: body[leafHeaderSize:rowsAt], rows: rows}, nil
}

func errBadLeaf(id int64) error { return fmt.Errorf("%w: leaf %d fails its checksum", ErrDamaged, id) }

// packedSize is about what rows[i] takes in a run.
func packedSize(rows []row, i int) int {
	size := rowLengthsSize + len(rows[i].key) + len(rows[i].value)
	if i > 0 {
		size -= sharedPrefix(rows[i-1].key, rows[i].key)
	}
	return size
}

func (l leaf) size() (total int) {
	for i := range l.rows {
		total += packedSize(l.rows, i)
	}
	return total
}

// split divides l into leaves of about equal size that each fit a page, unless one row does not.
func (l leaf) split() []leaf {
	total := l.size()
	if total+leafHeaderSize+len(l.low)+len(l.high) <= leafSize {
		return []leaf{l}
	}
	target := total / max(2, (total+leafFill-1)/leafFill)
	var leaves []leaf
	low, start, size := l.low, 0, 0
	for i, r := range l.rows {
		next := packedSize(l.rows, i)
		if i > start && (size >= target || size+next > leafFill) {
			high := r.key[:sharedPrefix(l.rows[i-1].key, r.key)+1]
			leaves = append(leaves, leaf{low: low, high: high, rows: l.rows[start:i]})
			low, start, size = high, i, 0
		}
		size += next
	}
	return append(leaves, leaf{low: low, high: l.high, rows: l.rows[start:]})
}
