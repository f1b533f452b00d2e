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
// that the index reflects already. A record that does not follow gives ErrDiverged, and a
// malformed record ErrBadRecord; ErrDamaged is always about the index.
//
// With fresh, it builds a new index, from a checkpoint if the feed starts with one, and replaces
// the old index only if that succeeds. This also repairs a DB in use: changes not yet flushed are
// kept, and the feed must then reach at least Position and at most the last Finish.
func (db *DB) Replay(fresh bool, feed Feed) error {
	db.writing.Lock()
	defer db.writing.Unlock()
	if db.closed {
		return ErrClosed
	}
	if fresh {
		return db.rebuild(db.dir, feed)
	}
	position := db.Position()
	r := replayer{written: position, read: position, write: db.catchUp}
	return r.consume(feed)
}

// Rebuild is a fresh Replay into dir, where the index is from then on. If that is another directory,
// the old files stay behind. The feed may be db's own Checkpoint.
func (db *DB) Rebuild(dir string, feed Feed) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	db.writing.Lock()
	defer db.writing.Unlock()
	if db.closed {
		return ErrClosed
	}
	return db.rebuild(dir, feed)
}

// catchUp writes to the index in use. Unlike Flush it holds mu, because the cache may not have these changes.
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

func (db *DB) rebuild(dir string, feed Feed) error {
	old := db.lock
	if dir == db.dir && old.isAt(filepath.Join(dir, lockFile)) {
		return db.rebuildLocked(dir, old, feed)
	}
	lock, err := lockDir(dir)
	if err != nil {
		return err
	}
	if err := db.rebuildLocked(dir, lock, feed); err != nil {
		return errors.Join(err, lock.Close())
	}
	_ = old.Close() // its filesystem may have failed, and nothing was written to it
	return nil
}

// rebuildLocked touches no path once the lock is displaced: the directory may then be somebody else's.
func (db *DB) rebuildLocked(dir string, lock heldFile, feed Feed) error {
	built, path := filepath.Join(dir, buildFile), filepath.Join(dir, indexFile)
	position, err := build(built, feed)
	if lock.displaced() {
		return errDisplaced(dir)
	}
	if err == nil {
		db.mu.RLock()
		err = db.canMoveTo(position)
		db.mu.RUnlock()
	}
	if err != nil {
		return errors.Join(err, removeDatabase(built))
	}
	x, err := install(built, path, position)
	if err != nil {
		return err
	}
	unused, err := db.replaceIndex(dir, lock, x, position)
	_ = unused.close() // it may be damaged, and is not needed again
	return err
}

func build(path string, feed Feed) (Position, error) {
	x, err := createIndex(path, buildPragmas)
	if err != nil {
		return Position{}, err
	}
	r := replayer{building: x, write: func(changes []row, from, to Position) error {
		return x.advance(changes, from, to, ErrBadRecord) // a new index has nothing outdated to blame
	}}
	err = r.consume(feed)
	if err == nil {
		err = x.watch.sync()
	}
	return r.written, errors.Join(err, x.close())
}

// install renames a built index to its final path, and opens it. An index that is already open at that path goes
// on working, unlinked.
func install(built, path string, position Position) (*index, error) {
	if err := removeDatabase(path); err != nil {
		return nil, errors.Join(err, removeDatabase(built))
	}
	if err := os.Rename(built, path); err != nil {
		return nil, errors.Join(unusable(err), removeDatabase(built))
	}
	x, found, err := openExisting(path)
	if err == nil && found != position {
		return nil, errors.Join(errDisplaced(path), x.close())
	}
	return x, err
}

// replaceIndex returns the index that is not in use afterwards.
func (db *DB) replaceIndex(dir string, lock heldFile, x *index, position Position) (unused *index, err error) {
	defer db.excludeReaders()()
	if err := db.canMoveTo(position); err != nil {
		return x, err
	}
	unused = db.index
	db.dir, db.lock, db.index = dir, lock, x
	db.moveTo(position)
	return unused, nil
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
	return fmt.Errorf("%w: it ends at %s, but the changes in memory lead from %s to %s",
		ErrDiverged, p, flushed, db.finished)
}

func (db *DB) moveTo(p Position) {
	if !db.hasOverlay() {
		db.finished = p
	}
	db.overlay.flushed = p
	db.epoch.Add(1)
	db.cache.clear()
}
