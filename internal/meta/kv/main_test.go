package kv

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

// For a longer or different run, pass -rapid.checks, -rapid.steps or -rapid.seed.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "40", "rapid.steps": "80", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// tester is what *testing.T, *testing.B and *rapid.T share.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// contents is the plain map that a tree is compared with.
type contents map[string]string

// numbered returns rows from..to-1, whose values depend on version.
func numbered(from, to, version int) contents {
	rows := contents{}
	for i := from; i < to; i++ {
		rows[numberedKey(i)] = fmt.Sprint(version, strings.Repeat("v", i%90))
	}
	return rows
}

func numberedKey(i int) string { return fmt.Sprintf("k%07d", i) }

func open(t testing.TB, dir string) *DB {
	t.Helper()
	db, err := Open(dir)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func put(t tester, db *DB, rows contents) {
	t.Helper()
	keys := slices.Sorted(maps.Keys(rows))
	must(t, db.Update(func(tx *Tx) error {
		for _, key := range keys {
			tx.Put([]byte(key), []byte(rows[key]))
		}
		return nil
	}))
}

func remove(t tester, db *DB, rows contents) {
	t.Helper()
	must(t, db.Update(func(tx *Tx) error {
		for key := range rows {
			tx.Delete([]byte(key))
		}
		return nil
	}))
}

func commit(db *DB) []byte {
	record := db.Finish(db.Cut())
	db.Durable(record)
	return record
}

func flush(t tester, db *DB) []byte {
	t.Helper()
	record := commit(db)
	must(t, db.Flush())
	return record
}

func readAll(db *DB) (rows contents, err error) {
	err = db.View(func(tx *Tx) error {
		rows = contents{}
		tx.Scan(nil, nil, func(key, value []byte) bool {
			rows[string(key)] = string(value)
			return true
		})
		return nil
	})
	return rows, err
}

func expect(t tester, db *DB, want contents) {
	t.Helper()
	got, err := readAll(db)
	must(t, err)
	for key, value := range want {
		if found, ok := got[key]; !ok || found != value {
			t.Fatalf("row %q is %.40q (found: %t), want %.40q", key, found, ok, value)
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%d rows, want %d", len(got), len(want))
	}
}

func checkpoint(db *DB) (records [][]byte, position Position, err error) {
	position, err = db.Checkpoint(func(record []byte) error {
		records = append(records, record)
		return nil
	})
	return records, position, err
}

// feedOf wipes each record after use, as a reader that reuses its buffer would.
func feedOf(records ...[]byte) Feed {
	return func(apply func([]byte) error) error {
		for _, record := range records {
			buffer := slices.Clone(record)
			if err := apply(buffer); err != nil {
				return err
			}
			clear(buffer)
		}
		return nil
	}
}
