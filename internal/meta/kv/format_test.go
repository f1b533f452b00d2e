package kv

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"
)

// Pools hold these bytes. If this test fails, they can no longer be read.
func TestGoldenRecords(t *testing.T) {
	db := open(t, t.TempDir())
	put(t, db, contents{"ab": "1", "abc": "", "b": "22"})
	first := flush(t, db)
	remove(t, db, contents{"ab": ""})
	second := flush(t, db)
	parts, _, err := checkpoint(db)
	must(t, err)
	want := []string{
		"01010000000000000000000000000000006204dd39f241acb800026162023102016301000162033232a7b8ba57",
		"0102000000000000006204dd39f241acb8239b85fbdae8ea7800026162009b83775a",
		"0302000000000000000000000000000000239b85fbdae8ea780003616263010001620332325107ae5b",
	}
	var got []string
	for _, record := range append([][]byte{first, second}, parts...) {
		got = append(got, hex.EncodeToString(record))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

var seedRows = []row{{[]byte("ab"), []byte("1")}, {[]byte("abc"), []byte{}}, {[]byte("b"), nil}}

func FuzzRows(f *testing.F) {
	f.Add(appendRows(nil, seedRows))
	f.Add([]byte{0, 1, 'b', 0, 0, 1, 'a', 0})
	f.Add([]byte{0, 1, 'a', 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1})
	f.Add([]byte{3, 0, 0})
	f.Fuzz(func(t *testing.T, in []byte) {
		rows, ok := decodeRows(in)
		if !ok {
			return
		}
		if !slices.IsSortedFunc(rows, func(a, b row) int { return bytes.Compare(a.key, b.key) }) {
			t.Fatalf("accepted the unsorted rows %q", rows)
		}
		again, _ := decodeRows(appendRows(nil, rows))
		if len(again) != len(rows) || sumOf(again) != sumOf(rows) {
			t.Fatalf("%q came back as %q", rows, again)
		}
	})
}

func FuzzRecord(f *testing.F) {
	f.Add(record{kindBatch, Position{1, 2}, Position{2, 3}, appendRows(nil, seedRows)}.encode())
	f.Add([]byte{1, 2, 3})
	f.Fuzz(func(t *testing.T, in []byte) {
		if r, err := decodeRecord(in); err == nil && !bytes.Equal(r.encode(), in) {
			t.Fatalf("%x came back as %x", in, r.encode())
		}
	})
}

func FuzzLeaf(f *testing.F) {
	f.Add(firstKey, bytes.TrimRight(leaf{low: firstKey, high: endKey, rows: seedRows[:2]}.encode(), "\x00"))
	f.Add(firstKey, bytes.Repeat([]byte{0xff}, leafHeaderSize))
	f.Fuzz(func(t *testing.T, low, body []byte) {
		if l, err := decodeLeaf(1, low, body); err == nil && !bytes.HasPrefix(l.encode(), body[:leafHeaderSize]) {
			t.Fatalf("%x came back as %x", body, l.encode())
		}
	})
}
