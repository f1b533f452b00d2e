package kv

import (
	"bytes"
	"errors"
	"flag"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

const sqlitePage = 4096

var flips = flag.Int("flips", 500, "how many flipped bits to try")

// wornIndex returns an index file whose leaves were rewritten, split and merged, and its rows.
// Only outdated values contain "old".
func wornIndex(t *testing.T) (file []byte, rows contents, position Position) {
	dir := t.TempDir()
	db := open(t, dir)
	old := numbered(0, 500, 0)
	for key := range old {
		old[key] += "old"
	}
	put(t, db, old)
	flush(t, db)
	rows = numbered(0, 150, 1)
	maps.Copy(rows, numbered(420, 500, 1))
	rows[numberedKey(7)] = string(bytes.Repeat([]byte("large"), 1500))
	remove(t, db, numbered(150, 420, 0))
	put(t, db, rows)
	flush(t, db)
	position = db.Position()
	must(t, db.Close())
	file, err := os.ReadFile(filepath.Join(dir, indexFile))
	must(t, err)
	return file, rows, position
}

func TestNoOutdatedLeafStaysInTheFile(t *testing.T) {
	if file, _, _ := wornIndex(t); bytes.Contains(file, []byte("old")) {
		t.Fatal("the index file still holds an outdated row")
	}
}

// Flips go mostly to SQLite's own structures, at the two ends of each page.
func TestFlippedBitsGiveErrDamagedOrTheRightAnswer(t *testing.T) {
	file, rows, position := wornIndex(t)
	random, dir := rand.New(rand.NewPCG(1, 2)), t.TempDir()
	outcomes := map[string]int{}
	for trial := range *flips {
		offset := [...]int{random.IntN(24), random.IntN(120), sqlitePage - 1 - random.IntN(100), random.IntN(sqlitePage)}[trial%4]
		offset += random.IntN(len(file)/sqlitePage) * sqlitePage
		damaged := slices.Clone(file)
		damaged[offset] ^= 1 << random.IntN(8)
		must(t, os.WriteFile(filepath.Join(dir, indexFile), damaged, 0o600))
		outcome, err := useDamaged(dir, rows, position)
		if err != nil {
			t.Fatalf("byte %d changed from %#x to %#x: %v", offset, file[offset], damaged[offset], err)
		}
		outcomes[outcome]++
	}
	if t.Log(outcomes); len(outcomes) != 3 {
		t.Errorf("the flips did not reach every outcome")
	}
}

// useDamaged reads, writes and reads again, going on after ErrDamaged.
func useDamaged(dir string, rows contents, position Position) (outcome string, err error) {
	db, err := Open(dir)
	if err != nil {
		return "", err
	}
	defer db.Close() //nolint:errcheck // may report the damage again
	if db.Position() != position {
		return "emptied", errors.Join(verify(db, contents{}), wrongUnless(db.Position() == Position{}))
	}
	_, _, checkpointErr := checkpoint(db)
	errs := []error{checkpointErr, verify(db, rows)}
	if errs[1] == nil {
		rows = maps.Clone(rows)
		errs = append(errs, db.Update(func(tx *Tx) error {
			for i := range 300 {
				if key := numberedKey(i); i < 140 {
					tx.Delete([]byte(key))
					delete(rows, key)
				} else {
					rows[key] = key + key + key + key + key + key + key + key
					tx.Put([]byte(key), []byte(rows[key]))
				}
			}
			return nil
		}))
		commit(db)
		errs = append(errs, db.Flush(), verify(db, rows))
	}
	outcome = "harmless"
	for _, err := range errs {
		if errors.Is(err, ErrDamaged) {
			outcome = "detected"
		} else if err != nil {
			return "", err
		}
	}
	return outcome, nil
}

// verify reads everything from the index. Point reads come first, out of order, as each finds its
// leaf by another way than a scan does.
func verify(db *DB, want contents) error {
	db.cache.clear()
	for i := 499; i >= 0; i -= 7 {
		var value []byte
		err := db.View(func(tx *Tx) error { value = slices.Clone(tx.Get([]byte(numberedKey(i)))); return nil })
		if err == nil && string(value) != want[numberedKey(i)] {
			return wrongUnless(false)
		}
	}
	db.cache.clear()
	got, err := readAll(db)
	if err != nil {
		return err
	}
	return wrongUnless(maps.Equal(got, want))
}

func wrongUnless(right bool) error {
	if right {
		return nil
	}
	return errors.New("wrong answer")
}

func TestRebuildMendsAnIndexInUse(t *testing.T) {
	db := open(t, t.TempDir())
	want := numbered(0, 1000, 1)
	put(t, db, want)
	log := [][]byte{flush(t, db)}
	put(t, db, numbered(0, 10, 2))
	log = append(log, commit(db))
	put(t, db, numbered(5, 20, 3))
	maps.Copy(want, numbered(0, 10, 2))
	maps.Copy(want, numbered(5, 20, 3))

	_, err := db.index.pool.Exec(`DELETE FROM leaves WHERE rowid IN (1, 5)`)
	must(t, err)
	db.index.watch.resume() // as if the drive had done it, which changes no file's time
	db.cache.clear()
	_, readErr := readAll(db)
	_, _, checkpointErr := checkpoint(db)
	for _, err := range []error{readErr, checkpointErr, db.Flush(), db.Replay(false, feedOf(log...))} {
		if !errors.Is(err, ErrDamaged) {
			t.Fatalf("got %v, want ErrDamaged", err)
		}
	}
	if err := db.Replay(true, feedOf()); !errors.Is(err, ErrDiverged) {
		t.Fatalf("a feed that ends before the changes in memory begin: got %v, want ErrDiverged", err)
	}
	must(t, db.Replay(true, feedOf(log[0])))
	expect(t, db, want)
	flush(t, db)
	db.cache.clear()
	expect(t, db, want)
}

func TestSumsCatchALostWrite(t *testing.T) {
	db := open(t, t.TempDir())
	put(t, db, contents{"a": "1"})
	flush(t, db)
	var outdated []byte
	must(t, db.index.pool.QueryRow(`SELECT body FROM leaves`).Scan(&outdated))
	put(t, db, contents{"a": "2"})
	flush(t, db)
	_, err := db.index.pool.Exec(`UPDATE leaves SET body = ?`, outdated)
	must(t, err)
	db.index.watch.resume() // as if the drive had done it, which changes no file's time

	if records, _, err := checkpoint(db); !errors.Is(err, ErrDamaged) || len(records) > 0 {
		t.Errorf("Checkpoint gave %d records and %v, want none and ErrDamaged", len(records), err)
	}
	put(t, db, contents{"a": "3"})
	commit(db)
	if err := db.Flush(); !errors.Is(err, ErrDamaged) {
		t.Errorf("Flush = %v, want ErrDamaged", err)
	}
}

func TestOpenEmptiesAnUnusableIndex(t *testing.T) {
	file, _, position := wornIndex(t)
	wrongPosition := slices.Clone(file)
	wrongPosition[bytes.Index(file, encodePosition(position))] ^= 1
	for name, content := range map[string][]byte{
		"empty":          {},
		"not SQLite":     bytes.Repeat([]byte("junk"), 5000),
		"cut short":      file[:sqlitePage+10],
		"other schema":   bytes.ReplaceAll(file, []byte("leaves"), []byte("inodes")),
		"wrong position": wrongPosition,
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			must(t, os.WriteFile(filepath.Join(dir, indexFile), content, 0o600))
			db := open(t, dir)
			if db.Position() != (Position{}) {
				t.Errorf("Position = %v, want zero", db.Position())
			}
			expect(t, db, contents{})
		})
	}
}
