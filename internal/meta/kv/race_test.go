package kv

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"
)

func TestLeafReadBeforeAFlushIsNotCachedAfterIt(t *testing.T) {
	db := open(t, t.TempDir())
	put(t, db, contents{"a": "1"})
	commit(db)
	db.cache.clear()
	outdated, err := db.fetch([]byte("a"))
	must(t, err)
	must(t, db.Flush())
	db.admit([]byte("a"), outdated)
	expect(t, db, contents{"a": "1"})
}

const accounts = 300

// Writers move amounts between rows while everything else runs. Every View must see a total of 0.
func TestEverythingAtOnce(t *testing.T) {
	db := open(t, t.TempDir())
	db.cache.limit = 24 << 10
	var done atomic.Bool
	var group errgroup.Group
	repeat := func(step func() error) {
		group.Go(func() (err error) {
			for err == nil && !done.Load() {
				err = step()
			}
			return err
		})
	}
	for seed := range uint64(2) {
		random := rand.New(rand.NewPCG(seed, 0))
		repeat(func() error { return transfer(db, random.IntN(accounts), random.IntN(accounts)) })
		repeat(func() error { return audit(db) })
	}
	repeat(db.Flush)
	repeat(func() error { _, _, err := checkpoint(db); return err })
	group.Go(func() error {
		defer done.Store(true)
		var log [][]byte
		for i := range 150 {
			if err := transfer(db, i, i+1); err != nil {
				return err
			}
			if record := commit(db); record != nil {
				log = append(log, record)
			}
			if i%30 == 29 {
				if err := db.Replay(true, feedOf(log...)); err != nil {
					return err
				}
			}
		}
		return nil
	})
	must(t, group.Wait())
	flush(t, db)
	db.cache.clear()
	must(t, audit(db))
}

func transfer(db *DB, from, to int) error {
	add := func(tx *Tx, account, amount int) {
		key := []byte(numberedKey(account))
		balance, _ := strconv.Atoi(string(tx.Get(key))) // no row is 0
		if balance += amount; balance == 0 {
			tx.Delete(key)
		} else {
			tx.Put(key, fmt.Appendf(nil, "%0200d", balance))
		}
	}
	return db.Update(func(tx *Tx) error {
		add(tx, from, -1)
		add(tx, to, 1)
		return nil
	})
}

func audit(db *DB) error {
	rows, err := readAll(db)
	total := 0
	for _, value := range rows {
		balance, _ := strconv.Atoi(value)
		total += balance
	}
	if err == nil && total != 0 {
		err = fmt.Errorf("the rows add up to %d", total)
	}
	return err
}
