package meta

import (
	"encoding/binary"
	"fmt"
)

// appendFields appends the last fields of a value, leaving out the zeros that they end with.
func appendFields(value []byte, numbers ...uint64) []byte {
	for len(numbers) > 0 && numbers[len(numbers)-1] == 0 {
		numbers = numbers[:len(numbers)-1]
	}
	for _, n := range numbers {
		value = binary.AppendUvarint(value, n)
	}
	return value
}

func zigzag(n int64) uint64 { return uint64(n<<1) ^ uint64(n>>63) }

func boolField(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// fields reads a value or a key. Past the end of a value, every field is zero.
type fields struct {
	rest      []byte
	malformed bool
}

func (f *fields) reject() { *f = fields{malformed: true} }

func (f *fields) uint64() uint64 {
	if len(f.rest) == 0 {
		return 0
	}
	n, size := binary.Uvarint(f.rest)
	if size <= 0 {
		f.reject()
		return 0
	}
	f.rest = f.rest[size:]
	return n
}

func (f *fields) uint32() uint32 { return uint32(f.uint64()) }
func (f *fields) int64() int64   { return int64(f.uint64()) }
func (f *fields) bool() bool     { return f.uint64() != 0 }

func (f *fields) zigzag() int64 {
	n := f.uint64()
	return int64(n>>1) ^ -int64(n&1)
}

// count reads the number of items that follow, each of at least one byte.
func (f *fields) count() int {
	n := f.uint64()
	if n > uint64(len(f.rest)) {
		f.reject()
		return 0
	}
	return int(n)
}

// bytes returns part of the value, not a copy.
func (f *fields) bytes() []byte {
	n := f.count()
	b := f.rest[:n]
	f.rest = f.rest[n:]
	return b
}

// wellFormed fails the transaction unless ok. The row passed its checksum, so this is not
// ErrDamaged: a rebuilt index would hold the same row.
func (tx *Tx) wellFormed(t table, ok bool) bool {
	if !ok {
		tx.rows.Fail(fmt.Errorf("malformed metadata row in table %q (written by a newer lrcfs?)", rune(t)))
	}
	return ok
}

// counter reads a row that holds one number. There is no row for zero.
func (tx *Tx) counter(key []byte) uint64 {
	f := fields{rest: tx.rows.Get(key)}
	n := f.uint64()
	tx.wellFormed(table(key[0]), !f.malformed)
	return n
}

func (tx *Tx) addToCounter(key []byte, delta int64) uint64 {
	n := tx.counter(key) + uint64(delta)
	if n == 0 {
		tx.rows.Delete(key)
	} else {
		tx.rows.Put(key, appendFields(make([]byte, 0, binary.MaxVarintLen64), n))
	}
	return n
}
