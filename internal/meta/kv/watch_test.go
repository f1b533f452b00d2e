package kv

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func copyOf(db *DB) Feed {
	return func(apply func([]byte) error) error {
		_, err := db.Checkpoint(apply)
		return err
	}
}

func TestNoFileIsMapped(t *testing.T) {
	db := open(t, t.TempDir())
	put(t, db, numbered(0, 1000, 1))
	flush(t, db)
	mapped, err := os.ReadFile("/proc/self/maps")
	must(t, err)
	if strings.Contains(string(mapped), db.Dir()) {
		t.Errorf("a file in %s is mapped:\n%s", db.Dir(), mapped)
	}
}

func TestDisplacedIndexWorksOn(t *testing.T) {
	for name, displace := range map[string]func(dir string) error{
		"deleted":      os.RemoveAll,
		"renamed":      func(dir string) error { return os.Rename(dir, dir+".old") },
		"without WAL":  func(dir string) error { return os.Remove(filepath.Join(dir, indexFile+"-wal")) },
		"without lock": func(dir string) error { return os.Remove(filepath.Join(dir, lockFile)) },
		"replaced": func(dir string) error {
			other := filepath.Join(dir, "other")
			return errors.Join(os.WriteFile(other, nil, 0o600), os.Rename(other, filepath.Join(dir, indexFile)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "index")
			db := open(t, dir)
			put(t, db, numbered(0, 500, 1))
			flush(t, db)
			if must(t, displace(dir)); !db.Displaced() {
				t.Error("not noticed")
			}
			// The checkpoint holds one connection, so these need others.
			_, err := db.Checkpoint(func([]byte) error {
				put(t, db, numbered(500, 1000, 1))
				flush(t, db)
				db.cache.clear()
				expect(t, db, numbered(0, 1000, 1))
				return nil
			})
			must(t, err)

			if must(t, db.Rebuild(dir, copyOf(db))); db.Displaced() {
				t.Error("still displaced after a rebuild")
			}
			if _, err := Open(dir); !errors.Is(err, ErrBusy) {
				t.Errorf("second Open = %v, want ErrBusy", err)
			}
			must(t, db.Close())
			expect(t, open(t, dir), numbered(0, 1000, 1))
		})
	}
}

func TestOlderCopyWrittenOverTheIndexIsDamage(t *testing.T) {
	dir := t.TempDir()
	path, versions := filepath.Join(dir, indexFile), [2][]byte{}
	for version := range versions {
		db := open(t, dir)
		put(t, db, numbered(0, 1000, version))
		flush(t, db)
		must(t, db.Close())
		file, err := os.ReadFile(path)
		must(t, err)
		versions[version] = file
	}
	db := open(t, dir)
	must(t, os.WriteFile(path, versions[0], 0o600))
	if _, err := readAll(db); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v, want ErrDamaged", err)
	}
}

func TestRebuildThatLosesItsDirectoryChangesNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "index")
	db := open(t, dir)
	put(t, db, numbered(0, 500, 1))
	flush(t, db)
	var successor *DB
	err := db.Rebuild(dir, func(apply func([]byte) error) error {
		must(t, os.RemoveAll(dir))
		successor = open(t, dir)
		return copyOf(db)(apply)
	})
	if !errors.Is(err, ErrUnusable) {
		t.Errorf("Rebuild = %v, want ErrUnusable", err)
	}
	for _, err := range []error{db.Rebuild(dir, copyOf(db)), Remove(dir)} {
		if !errors.Is(err, ErrBusy) {
			t.Errorf("in a directory that another DB has: got %v, want ErrBusy", err)
		}
	}
	db.cache.clear()
	expect(t, db, numbered(0, 500, 1))
	if must(t, db.Close()); successor.Displaced() {
		t.Error("the other DB lost its files")
	}
}
