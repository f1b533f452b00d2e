package history

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/lrc"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheNewestEventsOutliveTheIndex(t *testing.T) {
	machine, disks := simdisk.NewMachine(1), []string{"/d0", "/d1"}
	for _, path := range disks {
		machine.Add(path)
	}
	code, err := lrc.Parse("mirror:2")
	must(t, err)
	_, err = store.Create(disks, store.CreateOptions{Code: code, Opener: machine.Open})
	must(t, err)
	open := func(readOnly bool) *Ring {
		s, err := store.Open(disks, store.Options{ReadOnly: readOnly, IndexDir: t.TempDir(), Opener: machine.Open})
		must(t, err)
		return Open(s)
	}

	book := open(false)
	const added = Capacity + 17
	for i := range added {
		must(t, book.Add(api.HistoryEntry{Message: escape.String(fmt.Sprint(i, "\xff"))}))
	}
	must(t, book.store.Close())

	book = open(true)
	must(t, book.Add(api.HistoryEntry{Message: escape.String(strings.Repeat("x", 1<<20))}))
	entries, err := book.Entries()
	must(t, err)
	must(t, book.store.Close())
	if len(entries) != Capacity || len(entries[Capacity-1].Message) != maxMessage+len("...") {
		t.Fatalf("%d entries, the last of %d bytes", len(entries), len(entries[len(entries)-1].Message))
	}
	for i, entry := range entries[:Capacity-1] {
		if want := fmt.Sprint(added-Capacity+1+i, "\xff"); string(entry.Message) != want {
			t.Fatalf("entry %d is %q, want %q", i, entry.Message, want)
		}
	}
}
