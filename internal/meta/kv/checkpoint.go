package kv

import (
	"bytes"
	"database/sql"
	"fmt"
)

const checkpointRecordBytes = 1 << 20

// Checkpoint emits the whole index, as it is at the start, in records of about 1 MiB, and returns
// the position that they lead to. Transactions and Flush go on meanwhile. The last record, without
// which Replay refuses the others, is emitted only if the rows add up to that position.
func (db *DB) Checkpoint(emit func(record []byte) error) (Position, error) {
	db.snapshotting.RLock()
	defer db.snapshotting.RUnlock()
	if db.closed {
		return Position{}, ErrClosed
	}
	x := db.index
	snapshot, err := x.pool.Begin()
	if err != nil {
		return Position{}, classify(x.path, err)
	}
	defer snapshot.Rollback() //nolint:errcheck // it wrote nothing
	position, err := x.scanPosition(snapshot.QueryRow(selectPosition))
	if err != nil {
		return Position{}, err
	}
	w := checkpointWriter{emit: emit, position: position}
	if err := x.eachLeaf(snapshot, w.add); err != nil {
		return Position{}, err
	}
	if err := x.watch.check(); err != nil {
		return Position{}, err
	}
	if w.sum != position.Sum {
		return Position{}, fmt.Errorf("%w: the rows at position %s add up to %016x", ErrDamaged, position, w.sum)
	}
	return position, w.emitRecord(kindCheckpointEnd)
}

// eachLeaf visits the leaves in order, and checks that they tile the key space.
func (x *index) eachLeaf(snapshot *sql.Tx, visit func(leaf) error) error {
	leaves, err := snapshot.Query(`SELECT rowid, low, body FROM leaves ORDER BY low`)
	if err != nil {
		return classify(x.path, err)
	}
	defer leaves.Close() //nolint:errcheck // Err reports the same
	next := firstKey
	for leaves.Next() {
		l, err := x.scanLeaf(leaves.Scan)
		if err != nil {
			return err
		}
		if !bytes.Equal(l.low, next) {
			break
		}
		if err := visit(l); err != nil || l.isLast() {
			return err
		}
		next = l.high
	}
	if err := leaves.Err(); err != nil {
		return classify(x.path, err)
	}
	return fmt.Errorf("%w: %s has no leaf for key %x", ErrDamaged, x.path, next)
}

type checkpointWriter struct {
	emit            func([]byte) error
	position        Position
	sum             uint64
	packed, lastKey []byte
}

func (w *checkpointWriter) add(l leaf) error {
	for _, r := range l.rows {
		w.packed, w.lastKey = appendRow(w.packed, w.lastKey, r), r.key
		w.sum += r.hash()
	}
	if len(w.packed) < checkpointRecordBytes {
		return nil
	}
	return w.emitRecord(kindCheckpointPart)
}

func (w *checkpointWriter) emitRecord(kind recordKind) error {
	encoded := record{kind: kind, to: w.position, packed: w.packed}.encode()
	w.packed, w.lastKey = w.packed[:0], nil
	return w.emit(encoded)
}
