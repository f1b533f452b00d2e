package meta

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

var sampleInode = Inode{
	Number: 0x1234, Mode: syscall.S_IFLNK | 0o777, UID: 1000, GID: 100, Links: 2, Flags: 16, Rdev: 0x801,
	Size: math.MaxInt64, Allocated: 4096,
	Mtime: Time{1_700_000_000, 5}, Ctime: Time{1_700_000_001, 3}, Btime: Time{1_700_000_001, 3},
	Atime:  Time{-1, 999_999_999},
	Parent: 1, NextCookie: 9, Target: []byte("to"), HasXattrs: true,
}

func sampleSegment(t tester) segment.Info {
	code, err := lrc.Parse("mirror:3")
	must(t, err)
	return segment.Info{
		ID: 7, Salt: 0xabcdef, Code: code, SymbolBlocks: 256, Length: 1 << 20, Sealed: true,
		Fragments: []segment.Fragment{{Disk: 4}, {Disk: 200, State: segment.Flawed}, {State: segment.Missing}},
		Lost:      []segment.Range{{Start: 10, End: 30}},
	}
}

// Pools hold these bytes. If this test fails, they can no longer be read.
func TestGoldenRows(t *testing.T) {
	db := open(t)
	update(t, db, func(tx *Tx) {
		tx.AddInode(sampleInode)
		tx.AddInode(Inode{Number: 5, Mode: syscall.S_IFREG})
		tx.PutEntry(1, Entry{"f", 0x1234, syscall.S_IFLNK, 3})
		tx.SetExtent(5, Extent{0x100, 0x20, Place{7, 0x3000}})
		tx.PutSegment(sampleSegment(t))
		tx.PutNote("n", []byte{1})
		tx.PutXattr(5, "user.a", []byte("v"))
	})
	got := scan(t, db, func(tx *Tx, yield func(string) bool) {
		tx.rows.Scan(nil, nil, func(key, value []byte) bool { return yield(fmt.Sprintf("%c %x=%x", key[0], key[1:], value)) })
	})
	want := []string{
		"c =02",
		"d 01010103=b4240a0166",
		"e 0105020120=20078060",
		"i 0105=808002",
		"i 021234=ffc30202e80764ffffffffffffffff7f802080c49fd50c0a0203000083c49fd50cf8a7d6b90701010910811002746f",
		"l 0107=20",
		"n 010166=b4240a03",
		"o 0105=",
		"r 01070230200105020120=20",
		"s 0107=ef9baf05086d6972726f723a33800280804001030400c801010002010a14",
		"t 6e=01",
		"x 0105757365722e61=76",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestOldCopiesFollowAnEmptyListOfLostRanges(t *testing.T) {
	info := sampleSegment(t)
	info.Lost, info.OldCopies = nil, []segment.Copy{{Fragment: 0, Disk: 300}, {Fragment: 2, Disk: 0}}
	value := appendSegment(nil, info)
	equal(t, "row", fmt.Sprintf("%x", value), "ef9baf05086d6972726f723a33800280804001030400c8010100020002"+"00ac020200")
	got, _ := decodeSegment(info.ID, value)
	equal(t, "segment", got, info)
}

func TestValuesMayGainAndLackFields(t *testing.T) {
	longer, _ := decodeInode(sampleInode.Number, append(appendInode(nil, &sampleInode), 1, 2, 3))
	equal(t, "longer inode", longer, sampleInode)
	shorter, _ := decodeInode(1, []byte{9, 1})
	equal(t, "shorter inode", shorter, Inode{Number: 1, Mode: 9, Links: 1})
	info := sampleSegment(t)
	info.OldCopies = []segment.Copy{{Fragment: 2, Disk: 9}}
	got, _ := decodeSegment(info.ID, append(appendSegment(nil, info), 1, 2, 3))
	equal(t, "longer segment", got, info)
}

func TestMalformedRowIsAnErrorButNotDamage(t *testing.T) {
	db := open(t)
	update(t, db, func(tx *Tx) { tx.rows.Put(inodeTable.key(1), []byte{0x80}) })
	if err := db.View(func(tx *Tx) error { tx.Inode(1); return nil }); err == nil || errors.Is(err, ErrDamaged) {
		t.Errorf("View = %v", err)
	}
}

func FuzzKeysSortAsNumbers(f *testing.F) {
	for shift := range 64 {
		f.Add(uint64(1)<<shift-1, uint64(1)<<shift)
	}
	f.Fuzz(func(t *testing.T, a, b uint64) {
		key := extentTable.key(a, math.MaxUint64)
		if k := keyFields(key); k.keyNumber() != a || k.keyNumber() != math.MaxUint64 {
			t.Errorf("%x does not give back %d", key, a)
		}
		if a != b && bytes.Compare(key, extentTable.key(b, 0)) != cmp.Compare(a, b) {
			t.Errorf("the keys of %d and %d are out of order", a, b)
		}
	})
}

// No row, however malformed, may make a reader panic.
func FuzzRows(f *testing.F) {
	f.Add([]byte{}, appendInode(nil, &sampleInode))
	f.Add([]byte{}, appendSegment(nil, sampleSegment(f)))
	f.Add([]byte{1, 9, 1, 1, 1, 9}, []byte{2, 1, 1})
	f.Add([]byte{9}, bytes.Repeat([]byte{0xff}, 12))
	f.Add([]byte{8, 1}, []byte{1, 0xff, 0xff, 0xff, 0xff, 0x7f})
	db, rollBack := open(f), errors.New("roll back")
	readers := map[table]func(*Tx){
		inodeTable:   func(tx *Tx) { tx.Inode(1) },
		nameTable:    func(tx *Tx) { tx.Entry(1, "") },
		liveTable:    func(tx *Tx) { tx.Live(1) },
		orphanTable:  func(tx *Tx) { tx.Orphans(0, func(uint64) bool { return true }) },
		listingTable: func(tx *Tx) { tx.Entries(1, 0, func(Entry) bool { return true }) },
		extentTable:  func(tx *Tx) { tx.Extents(1, 0, math.MaxInt64, func(Extent) bool { return true }) },
		reverseTable: func(tx *Tx) { tx.References(1, Reference{}, func(Reference) bool { return true }) },
		segmentTable: func(tx *Tx) { tx.Segments(0, func(segment.Info) bool { return true }) },
	}
	f.Fuzz(func(t *testing.T, suffix, value []byte) {
		for table, read := range readers {
			err := db.Update(func(tx *Tx) error {
				tx.rows.Put(append(table.key(1), suffix...), value)
				read(tx)
				return rollBack
			})
			if errors.Is(err, ErrDamaged) {
				t.Errorf("table %c: %v", table, err)
			}
		}
	})
}
