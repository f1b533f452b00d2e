package kv

import (
	"bytes"
	"slices"
)

// A Batch is the changes between two Cuts, on their way to becoming a record.
type Batch struct {
	runs   [][]row // from the Cut, then from each Amend; not sorted yet
	oldSum uint64  // of the rows that they replace
}

// Cut takes all changes since the last Cut, possibly none. Finish must follow before the next Cut.
func (db *DB) Cut() *Batch {
	db.mu.Lock()
	defer db.mu.Unlock()
	o, b := db.overlay, &Batch{}
	run := make([]row, len(o.uncut))
	for i, c := range o.uncut {
		c.place = notUncut
		run[i] = db.assign(c, b)
	}
	b.add(run)
	o.uncut = nil
	o.uncutMemory.Store(0)
	return b
}

// Amend is an Update whose changes go into b. It is meant for rows that no Update has changed since the Cut. If an
// Update has changed such a row, that change goes into b too, ahead of the rest of its transaction.
func (db *DB) Amend(b *Batch, fn func(*Tx) error) error { return db.run(readWrite, b, fn) }

// cutWrites moves the rows that the running transaction wrote into b.
func (db *DB) cutWrites(b *Batch) {
	var run []row
	for i := range db.undo.writes {
		r, _ := db.undo.get(i)
		if c := db.overlay.find(r.key); c != nil && c.place != notUncut {
			db.overlay.unlist(c)
			run = append(run, db.assign(c, b))
		}
	}
	b.add(run)
}

func (db *DB) assign(c *change, b *Batch) row {
	c.seq = db.finished.Seq + 1
	b.oldSum += c.oldHash
	return c.row
}

func (b *Batch) add(run []row) {
	if len(run) > 0 {
		b.runs = append(b.runs, run)
	}
}

// Finish gives b the next position and returns its record. An empty batch has neither.
func (db *DB) Finish(b *Batch) []byte {
	if len(b.runs) == 0 {
		return nil
	}
	// A row that is in two runs cancels out: its first hash is also part of oldSum.
	growth := -b.oldSum
	for _, run := range b.runs {
		slices.SortFunc(run, func(a, b row) int { return bytes.Compare(a.key, b.key) })
		growth += sumOf(run)
	}
	r := record{kind: kindBatch, packed: appendRows(nil, mergeRuns(b.runs...))}
	*b = Batch{}

	db.mu.Lock()
	r.from, r.to = db.finished, Position{Seq: db.finished.Seq + 1, Sum: db.finished.Sum + growth}
	db.finished = r.to
	db.mu.Unlock()
	return r.encode()
}
