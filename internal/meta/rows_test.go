package meta

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/segment"
	"pgregory.net/rapid"
)

func equal[T any](t tester, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestAnyInodeComesBack(t *testing.T) {
	db := open(t)
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.Make[Inode]().Draw(t, "inode")
		if len(want.Target) == 0 {
			want.Target = nil
		}
		update(t, db, func(tx *Tx) { tx.PutInode(want) })
		equal(t, "inode", view(t, db, func(tx *Tx) Inode { i, _ := tx.Inode(want.Number); return i }), want)
	})
}

func TestOrphansAndCountFollowInodes(t *testing.T) {
	db := open(t)
	expect := func(count uint64, orphans ...uint64) {
		t.Helper()
		equal(t, "count", view(t, db, (*Tx).InodeCount), count)
		for i, last := range append([]uint64{0}, orphans...) {
			if got := scan(t, db, func(tx *Tx, yield func(uint64) bool) { tx.Orphans(last, yield) }); !slices.Equal(got, orphans[i:]) {
				t.Fatalf("orphans after %d are %v, want %v", last, got, orphans[i:])
			}
		}
	}
	update(t, db, func(tx *Tx) {
		tx.AddInode(Inode{Number: 2, Links: 1})
		tx.AddInode(Inode{Number: 300})
		tx.AddInode(Inode{Number: math.MaxUint64})
	})
	expect(3, 300, math.MaxUint64)
	update(t, db, func(tx *Tx) {
		tx.PutInode(Inode{Number: 2})
		tx.PutInode(Inode{Number: 300, Links: 1})
	})
	expect(3, 2, math.MaxUint64)
	update(t, db, func(tx *Tx) {
		for _, number := range []uint64{2, 300, 4, math.MaxUint64} {
			tx.DeleteInode(number)
		}
	})
	expect(0)
	if record := db.Finish(db.Cut()); record != nil {
		t.Errorf("rows are left: %x", record)
	}
}

func TestEntriesAreFoundByNameAndListedByCookie(t *testing.T) {
	db := open(t)
	list := func(afterCookie uint64) []Entry {
		return scan(t, db, func(tx *Tx, yield func(Entry) bool) { tx.Entries(1, afterCookie, yield) })
	}
	long := Entry{strings.Repeat("\xff", 255), 10, syscall.S_IFDIR, 255}
	odd := Entry{"a\x01", 11, syscall.S_IFSOCK, 256}
	moved := Entry{"b", 13, math.MaxUint32, math.MaxUint64}
	update(t, db, func(tx *Tx) {
		for _, e := range []Entry{{"b", 12, syscall.S_IFREG, 3}, odd, long, {"gone", 1, 0, 4}, moved} {
			tx.PutEntry(1, e)
		}
		tx.PutEntry(2, Entry{"elsewhere", 1, 0, 1})
		tx.DeleteEntry(1, "gone")
		tx.DeleteEntry(1, "never there")
	})
	equal(t, "listing", list(0), []Entry{long, odd, moved})
	equal(t, "listing after 255", list(255), []Entry{odd, moved})
	equal(t, "listing after the last", list(math.MaxUint64), nil)
	for name, want := range map[string]Entry{long.Name: long, "b": moved, "a": {}, "gone": {}, strings.Repeat("n", 1024): {}} {
		equal(t, "entry", view(t, db, func(tx *Tx) Entry { e, _ := tx.Entry(1, name); return e }), want)
	}
	if err := db.Update(func(tx *Tx) error { tx.PutEntry(1, Entry{"twin", 1, 0, odd.Cookie}); return nil }); err == nil {
		t.Error("two names share a cookie")
	}
}

func TestEmptyValuesAreNotAbsent(t *testing.T) {
	db := open(t)
	large := strings.Repeat("x", 64<<10)
	update(t, db, func(tx *Tx) {
		for name, value := range map[string][]byte{"empty": {}, "large": []byte(large), "gone": {1}} {
			tx.PutXattr(1, name, value)
			tx.PutNote(name, value)
		}
		tx.PutXattr(2, "other", nil)
		tx.DeleteXattr(1, "gone")
		tx.PutNote("gone", nil)
	})
	flush(t, db)
	for name, want := range map[string]bool{"empty": true, "gone": false} {
		equal(t, "xattr "+name, view(t, db, func(tx *Tx) bool { _, found := tx.Xattr(1, name); return found }), want)
		equal(t, "note "+name, view(t, db, func(tx *Tx) bool { return tx.Note(name) != nil }), want)
	}
	equal(t, "xattrs", scan(t, db, func(tx *Tx, yield func(string) bool) {
		tx.Xattrs(1, func(name string, value []byte) bool { return yield(name + "=" + string(value)) })
	}), []string{"empty=", "large=" + large})
}

func TestAmendPutsASegmentInTheBatch(t *testing.T) {
	db := open(t)
	sealed := sampleSegment(t)
	fresh := segment.Info{ID: 1, Code: sealed.Code, SymbolBlocks: 1, Fragments: make([]segment.Fragment, 3)}
	update(t, db, func(tx *Tx) {
		tx.PutSegment(fresh)
		tx.PutSegment(segment.Info{ID: 2, Code: sealed.Code})
	})
	batch := db.Cut()
	update(t, db, func(tx *Tx) { tx.PutNote("later", []byte{1}) })
	must(t, db.Amend(batch, func(tx *Tx) error {
		tx.PutSegment(sealed)
		tx.DeleteSegment(2)
		return nil
	}))
	record := db.Finish(batch)

	restored := open(t)
	must(t, restored.Replay(true, func(apply func([]byte) error) error { return apply(record) }))
	for from, want := range map[uint64][]segment.Info{1: {fresh, sealed}, 2: {sealed}} {
		equal(t, "segments", scan(t, restored, func(tx *Tx, yield func(segment.Info) bool) { tx.Segments(from, yield) }),
			want)
	}
	equal(t, "segment", view(t, restored, func(tx *Tx) segment.Info { info, _ := tx.Segment(sealed.ID); return info }),
		sealed)
	equal(t, "later note", view(t, restored, func(tx *Tx) []byte { return tx.Note("later") }), nil)
}

func TestPaths(t *testing.T) {
	db := open(t)
	const a, b, loop, file, orphan, trapped, filler = 2, 3, 4, 5, 6, 7, 8
	update(t, db, func(tx *Tx) {
		cookie := uint64(0)
		link := func(dir uint64, name string, inode uint64) {
			cookie++
			tx.PutEntry(dir, Entry{Name: name, Inode: inode, Cookie: cookie})
			tx.PutInode(Inode{Number: inode, Links: 1, Parent: dir})
		}
		link(RootInode, "a", a)
		for i := range 3 * entriesPerView {
			link(a, fmt.Sprint(i), filler)
		}
		link(a, "b", b)
		link(b, "deep", file)
		link(RootInode, "top", file)
		link(loop, "loop", loop)
		link(loop, "trapped", trapped)
		tx.AddInode(Inode{Number: orphan})
	})
	got, err := db.Paths([]uint64{RootInode, b, file, file, orphan, trapped, filler, 99})
	must(t, err)
	equal(t, "distinct paths of the filler", []int{len(got[filler]), len(slices.Compact(got[filler]))},
		[]int{3 * entriesPerView, 3 * entriesPerView})
	delete(got, filler)
	equal(t, "paths", got, map[uint64][]string{RootInode: {"."}, b: {"a/b"}, file: {"a/b/deep", "top"}})
}
