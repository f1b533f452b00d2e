package kv

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOpenKeepsPrivateFilesUnderAnyPath(t *testing.T) {
	parent := t.TempDir()
	dir := filepath.Join(parent, "a b?mode=ro&c%41#d")
	db := open(t, dir)
	put(t, db, contents{"a": "1"})
	must(t, db.Replay(true, feedOf(flush(t, db))))
	put(t, db, contents{"b": "2"})
	flush(t, db)

	must(t, filepath.WalkDir(parent, func(path string, entry fs.DirEntry, err error) error {
		must(t, err)
		info, err := entry.Info()
		if err == nil && path != parent && (!strings.HasPrefix(path, dir) || info.Mode().Perm()&0o077 != 0) {
			t.Errorf("made %s with mode %v", path, info.Mode())
		}
		return err
	}))
	if _, err := os.Stat(filepath.Join(dir, indexFile+"-wal")); err != nil {
		t.Errorf("not in WAL mode: %v", err)
	}
	if _, err := Open(dir); !errors.Is(err, ErrBusy) {
		t.Errorf("second Open = %v, want ErrBusy", err)
	}
	must(t, db.Close())
	_, readErr := readAll(db)
	_, _, checkpointErr := checkpoint(db)
	for _, err := range []error{readErr, checkpointErr, db.Flush(), db.Replay(true, feedOf())} {
		if !errors.Is(err, ErrClosed) {
			t.Errorf("after Close: got %v, want ErrClosed", err)
		}
	}
	expect(t, open(t, dir), contents{"a": "1", "b": "2"})
}

func TestChangesThatCancelLeaveNoRecord(t *testing.T) {
	db := open(t, t.TempDir())
	put(t, db, numbered(0, 10, 1))
	flush(t, db)
	put(t, db, numbered(0, 20, 1))
	remove(t, db, numbered(10, 30, 1))
	if uncut, total := db.Backlog(); uncut != 0 || total != 0 {
		t.Errorf("Backlog = %d, %d", uncut, total)
	}
	if record := commit(db); record != nil {
		t.Errorf("got the record %x", record)
	}
}

func TestMisuseFailsTheTransaction(t *testing.T) {
	db := open(t, t.TempDir())
	put(t, db, contents{"a": "1"})
	for name, misuse := range map[string]func(*Tx){
		"empty key":    func(tx *Tx) { tx.Put(nil, nil) },
		"long key":     func(tx *Tx) { tx.Put(make([]byte, maxKey+1), nil) },
		"reserved key": func(tx *Tx) { tx.Put(endKey, nil) },
		"long value":   func(tx *Tx) { tx.Put([]byte("c"), make([]byte, maxValue+1)) },
		"write in a scan": func(tx *Tx) {
			tx.Scan(nil, nil, func(key, _ []byte) bool { return tx.Delete(key) })
		},
	} {
		own := errors.New("the function's own error")
		err := db.Update(func(tx *Tx) error {
			tx.Put([]byte("b"), nil)
			if misuse(tx); tx.Get([]byte("a")) != nil {
				t.Errorf("%s: a failed transaction still reads", name)
			}
			return own
		})
		if err == nil || errors.Is(err, own) {
			t.Errorf("%s: Update = %v", name, err)
		}
	}
	if err := db.View(func(tx *Tx) error { tx.Delete([]byte("a")); return nil }); !errors.Is(err, errReadOnly) {
		t.Errorf("a View that writes = %v", err)
	}
	expect(t, db, contents{"a": "1"})
}

func TestLargestRowSurvives(t *testing.T) {
	db := open(t, t.TempDir())
	want := contents{"a": "", strings.Repeat("k", maxKey): strings.Repeat("v", maxValue), "z": ""}
	put(t, db, want)
	flush(t, db)
	db.cache.clear()
	expect(t, db, want)
}

func TestFlushOnAFullDiskCanBeRetried(t *testing.T) {
	db := open(t, t.TempDir())
	reconnect := func(pragmas string) {
		err := db.index.close()
		must(t, err)
		db.index, err = openIndex(db.index.path, pragmas)
		must(t, err)
	}
	reconnect(livePragmas + "PRAGMA max_page_count = 10;")
	want := numbered(0, 3000, 1)
	put(t, db, want)
	commit(db)
	if err := db.Flush(); !errors.Is(err, ErrUnusable) || errors.Is(err, ErrDamaged) || db.Position() != (Position{}) {
		t.Fatalf("Flush = %v, at %v", err, db.Position())
	}
	db.cache.clear()
	expect(t, db, want)

	reconnect(livePragmas)
	must(t, db.Flush())
	if _, total := db.Backlog(); total != 0 {
		t.Errorf("%d bytes still wait", total)
	}
	db.cache.clear()
	expect(t, db, want)
}

func TestDeletedRowsCostNothingToScan(t *testing.T) {
	db := open(t, t.TempDir())
	countLeaves := func() (n int) {
		must(t, db.index.pool.QueryRow(`SELECT count(*) FROM leaves`).Scan(&n))
		return n
	}
	put(t, db, numbered(0, 10_000, 1))
	flush(t, db)
	full := countLeaves()
	remove(t, db, numbered(1, 10_000, 1))
	for _, when := range []string{"after the deletion", "after loading again"} {
		expect(t, db, numbered(0, 1, 1))
		if n := len(db.cache.pages); n != 1 {
			t.Errorf("%s, a scan crosses %d pages", when, n)
		}
		db.cache.clear()
	}
	flush(t, db)
	if left := countLeaves(); full < 100 || left != 1 {
		t.Errorf("%d of %d leaves are left, want 1", left, full)
	}
}

func TestCacheStaysWithinItsLimit(t *testing.T) {
	db := open(t, t.TempDir())
	db.cache.limit = 64 << 10
	want := numbered(0, 10_000, 1)
	put(t, db, want)
	flush(t, db)
	expect(t, db, want)
	if db.cache.memory > db.cache.limit+2*pageBytes {
		t.Errorf("the cache has %d bytes, over its limit of %d", db.cache.memory, db.cache.limit)
	}
}
