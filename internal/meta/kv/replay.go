package kv

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// A Feed hands records to apply, in order. It may reuse their memory after each call.
type Feed = func(apply func(record []byte) error) error

// Replay brings the index up to date with the records of feed, in bounded memory. It skips those
// that the index reflects already. One that does not follow gives ErrDiverged, one that is
// malformed ErrBadRecord; ErrDamaged is always about the index.
//
// With fresh, it builds a new index, from a checkpoint if the feed starts with one, and replaces
// the old index only if that succeeds. This also mends a DB in use: changes not yet flushed are
// kept, and the feed must then reach at least Position and at most the last Finish.
func (db *DB) Replay(fresh bool, feed Feed) error {
	db.writing.Lock()
	defer db.writing.Unlock()
	if db.closed {
		return ErrClosed
	}
	if fresh {
		return db.rebuild(feed)
	}
	position := db.Position()
	r := replayer{written: position, read: position, write: db.catchUp}
	return r.consume(feed)
}

// catchUp writes to the index in use. It holds the lock, unlike Flush, because these changes may
// be news to the cache.
func (db *DB) catchUp(changes []row, from, to Position) error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if err := db.canMoveTo(to); err != nil {
		return err
	}
	if err := db.index.advance(changes, from, to, ErrDamaged); err != nil {
		return err
	}
	db.moveTo(to)
	return nil
}

func (db *DB) rebuild(feed Feed) error {
	path := filepath.Join(db.dir, buildFile)
	position, err := build(path, feed)
	if err == nil {
		err = db.replaceIndex(path, position)
	}
	if err != nil {
		return errors.Join(err, removeDatabase(path))
	}
	return nil
}

func build(path string, feed Feed) (Position, error) {
	x, err := createIndex(path, buildPragmas)
	if err != nil {
		return Position{}, err
	}
	r := replayer{building: x, write: func(changes []row, from, to Position) error {
		return x.advance(changes, from, to, ErrBadRecord) // a new index has nothing outdated to blame
	}}
	if err := errors.Join(r.consume(feed), x.close()); err != nil {
		return Position{}, err
	}
	return r.written, syncFile(path)
}

// replaceIndex leaves a closed index behind if it fails, which answers ErrDamaged until the next try.
func (db *DB) replaceIndex(built string, position Position) error {
	defer db.excludeReaders()()
	if err := db.canMoveTo(position); err != nil {
		return err
	}
	path := db.index.path
	_ = db.index.close() // it may be damaged, and is about to go
	if err := removeDatabase(path); err != nil {
		return err
	}
	if err := os.Rename(built, path); err != nil {
		return err
	}
	x, err := openIndex(path, livePragmas)
	if err != nil {
		return err
	}
	db.index = x
	db.moveTo(position)
	return nil
}

// hasOverlay reports whether there are changes that build on the present position.
func (db *DB) hasOverlay() bool {
	return !db.overlay.isEmpty() || db.finished != db.overlay.flushed
}

func (db *DB) canMoveTo(p Position) error {
	flushed := db.overlay.flushed
	if !db.hasOverlay() || p == flushed || p == db.finished || flushed.Seq < p.Seq && p.Seq < db.finished.Seq {
		return nil
	}
	return fmt.Errorf("%w: it ends at %s, but the changes in memory lead from %s to %s", ErrDiverged, p, flushed, db.finished)
}

func (db *DB) moveTo(p Position) {
	if !db.hasOverlay() {
		db.finished = p
	}
	db.overlay.flushed = p
	db.epoch.Add(1)
	db.cache.clear()
}
