package kv

import (
	"errors"
	"sync"
)

// After missesOutsideLock attempts, a transaction keeps the lock while it loads leaves. That bounds
// the repeated work, and lets a transaction finish that reads more than the cache holds.
const missesOutsideLock = 4

// View runs fn on the present state of the tree, beside other Views. When fn needs a leaf from the
// index it is run again, so it must be repeatable. It must call no method of db.
func (db *DB) View(fn func(*Tx) error) error { return db.run(readOnly, nil, fn) }

// Update is like View, but runs alone and may write. If it fails, it has changed nothing.
func (db *DB) Update(fn func(*Tx) error) error { return db.run(readWrite, nil, fn) }

var spareTxs = sync.Pool{New: func() any { return new(Tx) }}

// An accessMode says whether a transaction may write.
type accessMode int

const (
	readOnly accessMode = iota
	readWrite
)

// run repeats fn until it meets no cache miss. If into is not nil, the changes go into that batch.
func (db *DB) run(mode accessMode, into *Batch, fn func(*Tx) error) error {
	tx := spareTxs.Get().(*Tx)
	defer spareTxs.Put(tx)
	for misses := 0; ; misses++ {
		*tx = Tx{db: db, writable: mode == readWrite, mayLoad: misses >= missesOutsideLock}
		err := db.attempt(tx, into, fn)
		if !errors.Is(tx.err, errMiss) {
			return err
		}
		if err := db.load(tx.missed); err != nil {
			return err
		}
	}
}

func (db *DB) attempt(tx *Tx, into *Batch, fn func(*Tx) error) error {
	if tx.writable || tx.mayLoad {
		db.mu.Lock()
		defer db.mu.Unlock()
	} else {
		db.mu.RLock()
		defer db.mu.RUnlock()
	}
	if db.closed {
		return ErrClosed
	}
	err := fn(tx)
	if tx.err != nil {
		err = tx.err
	}
	if tx.writable {
		db.endWrite(err, into)
	}
	return err
}

// endWrite commits a transaction's writes, or rolls them back if it failed.
func (db *DB) endWrite(failure error, into *Batch) {
	if failure == nil {
		db.undo.commit(db.overlay)
		if into != nil {
			db.cutWrites(into)
		}
	} else {
		db.undo.rollBack(&db.cache)
	}
	db.undo.reset()
	db.cache.evict()
}

// A fetched leaf was read outside the lock, no earlier than the given epoch.
type fetched struct {
	leaf
	epoch uint64
}

// load brings key into the cache without making other transactions wait for the disk.
func (db *DB) load(key []byte) error {
	f, err := db.fetch(key)
	if err == nil {
		db.admit(key, f)
	}
	return err
}

func (db *DB) fetch(key []byte) (f fetched, err error) {
	db.swap.RLock()
	defer db.swap.RUnlock()
	if db.closed {
		return f, ErrClosed
	}
	f.epoch = db.epoch.Load()
	f.leaf, err = db.index.readLeaf(key)
	return f, err
}

// admit caches a fetched leaf, unless the index has changed since it was read: the overlay may then have dropped
// changes that the leaf lacks.
func (db *DB) admit(key []byte, f fetched) {
	db.mu.Lock()
	defer db.mu.Unlock()
	if f.epoch == db.epoch.Load() {
		db.install(key, f.leaf)
	}
}

func (db *DB) install(key []byte, l leaf) {
	if len(db.undo.writes) == 0 {
		db.cache.evict()
	}
	db.cache.install(key, l, db.overlay)
}
