package kv

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/cespare/xxhash/v2"
)

const (
	maxKey   = 1<<keyLengthBits - 1
	maxValue = 1<<(32-keyLengthBits) - 1
)

// Every key lies in [firstKey, endKey).
var (
	firstKey = []byte{0x00}
	endKey   = []byte{0xff}
)

// A row with a nil value is a deletion. An empty value is not nil.
type row struct{ key, value []byte }

func validKey(key []byte) bool {
	return len(key) > 0 && len(key) <= maxKey && key[0] != endKey[0]
}

// hash is what the row adds to Position.Sum.
func (r row) hash() uint64 {
	if r.value == nil {
		return 0
	}
	var d xxhash.Digest
	d.ResetWithSeed(xxhash.Sum64(r.key))
	_, _ = d.Write(r.value) // never fails
	return d.Sum64()
}

func sumOf(rows []row) (sum uint64) {
	for _, r := range rows {
		sum += r.hash()
	}
	return sum
}

// sumReplaced adds up the hashes of the rows that changes replace or delete. Both are sorted.
func sumReplaced(rows, changes []row) (sum uint64) {
	for _, change := range changes {
		rows = rows[searchRows(rows, change.key):]
		if len(rows) == 0 {
			break
		}
		if bytes.Equal(rows[0].key, change.key) {
			sum += rows[0].hash()
		}
	}
	return sum
}

// searchRows returns how many of the sorted rows come before key.
func searchRows(rows []row, key []byte) int {
	i, _ := slices.BinarySearchFunc(rows, key, func(r row, key []byte) int { return bytes.Compare(r.key, key) })
	return i
}

// mergeRuns merges sorted runs into one. Where keys are equal, the later run wins.
func mergeRuns(runs ...[]row) []row {
	switch len(runs) {
	case 0:
		return nil
	case 1:
		return runs[0]
	}
	older, newer := mergeRuns(runs[:len(runs)/2]...), mergeRuns(runs[len(runs)/2:]...)
	merged := make([]row, 0, len(older)+len(newer))
	for len(older) > 0 && len(newer) > 0 {
		order := bytes.Compare(older[0].key, newer[0].key)
		if order < 0 {
			merged = append(merged, older[0])
		} else {
			merged, newer = append(merged, newer[0]), newer[1:]
		}
		if order <= 0 {
			older = older[1:]
		}
	}
	return append(append(merged, older...), newer...)
}

// applyChanges returns rows as they are after changes. It may reuse the memory of rows.
func applyChanges(rows, changes []row) []row {
	if len(changes) == 0 {
		return rows
	}
	return slices.DeleteFunc(mergeRuns(rows, changes), func(r row) bool { return r.value == nil })
}

func sharedPrefix(a, b []byte) int {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

func appendRow(out, previousKey []byte, r row) []byte {
	shared := sharedPrefix(previousKey, r.key)
	out = binary.AppendUvarint(out, uint64(shared))
	out = binary.AppendUvarint(out, uint64(len(r.key)-shared))
	out = append(out, r.key[shared:]...)
	if r.value == nil {
		return append(out, 0)
	}
	out = binary.AppendUvarint(out, uint64(len(r.value))+1)
	return append(out, r.value...)
}

func appendRows(out []byte, rows []row) []byte {
	var previousKey []byte
	for _, r := range rows {
		out = appendRow(out, previousKey, r)
		previousKey = r.key
	}
	return out
}

// A packedRow is a row whose key still lacks what it shares with the previous one.
type packedRow struct {
	shared        int
	suffix, value []byte
}

// parse reads the row at the start of in and returns its length there, or 0 if it is malformed.
func (p *packedRow) parse(in []byte) int {
	shared, at := binary.Uvarint(in)
	if at <= 0 || shared > maxKey {
		return 0
	}
	length, n := binary.Uvarint(in[at:])
	at += n
	if n <= 0 || length > maxKey-shared || int(length) > len(in)-at {
		return 0
	}
	p.shared, p.suffix, p.value = int(shared), in[at:at+int(length)], nil
	at += int(length)
	length, n = binary.Uvarint(in[at:])
	at += n
	if n <= 0 || length > maxValue+1 || int(length)-1 > len(in)-at {
		return 0
	}
	if length > 0 {
		p.value = in[at : at+int(length)-1]
	}
	return at + len(p.value)
}

// measureRows checks the lengths in a run, so that decodeRows allocates once and by true sizes.
func measureRows(in []byte) (count, keyBytes int, ok bool) {
	var p packedRow
	for previous := 0; len(in) > 0; count++ {
		n := p.parse(in)
		if n == 0 || p.shared > previous {
			return 0, 0, false
		}
		previous = p.shared + len(p.suffix)
		keyBytes += previous
		in = in[n:]
	}
	return count, keyBytes, true
}

// decodeRows unpacks a run. The values point into in.
func decodeRows(in []byte) (rows []row, ok bool) {
	count, keyBytes, ok := measureRows(in)
	if !ok {
		return nil, false
	}
	rows, keys := make([]row, count), make([]byte, 0, keyBytes)
	var p packedRow
	var previous []byte
	for i := range rows {
		in = in[p.parse(in):]
		start := len(keys)
		keys = append(append(keys, previous[:p.shared]...), p.suffix...)
		key := keys[start:]
		if !validKey(key) || bytes.Compare(previous, key) >= 0 {
			return nil, false
		}
		rows[i], previous = row{key, p.value}, key
	}
	return rows, true
}
