package kv

import "slices"

// trimStep is how many rows leave the overlay before transactions get a turn.
const trimStep = 256

// Durable says that these records from Finish, in order, are in the journal. They must not be
// modified afterwards. Nil records are ignored.
func (db *DB) Durable(records ...[]byte) {
	db.mu.Lock()
	defer db.mu.Unlock()
	for _, r := range records {
		if len(r) > 0 {
			db.durable = append(db.durable, r)
			db.durableMemory.Add(int64(len(r)))
		}
	}
}

// Flush writes the durable records to the index, in one SQLite transaction, and frees their memory.
// Transactions go on meanwhile. After a failure nothing is lost, and it can be called again.
func (db *DB) Flush() error {
	db.writing.Lock()
	defer db.writing.Unlock()
	db.mu.RLock()
	records, from := db.durable, db.overlay.flushed
	db.mu.RUnlock()
	if db.closed {
		return ErrClosed
	}
	runs, replayed, to, err := unpackAfter(from, records)
	if err != nil {
		return err
	}
	changes := mergeRuns(runs...)
	if to != from {
		if err := db.index.advance(changes, from, to, ErrDamaged); err != nil {
			return err
		}
	}
	db.retire(len(records), to)
	for _, run := range append(replayed, changes) {
		db.trim(run)
	}
	return nil
}

// unpackAfter returns the rows of the records that follow position, those of the records that a
// Replay has put in the index already, and the position after them all.
func unpackAfter(position Position, records [][]byte) (runs, replayed [][]row, to Position, err error) {
	for _, encoded := range records {
		r, err := decodeRecord(encoded)
		if err != nil {
			return nil, nil, to, err
		}
		rows, err := r.rows()
		if err != nil {
			return nil, nil, to, err
		}
		switch next, err := r.follows(position); {
		case err != nil:
			return nil, nil, to, err
		case next:
			runs, position = append(runs, rows), r.to
		default:
			replayed = append(replayed, rows)
		}
	}
	return runs, replayed, position, nil
}

// retire forgets the first n durable records, which brought the index to position.
func (db *DB) retire(n int, position Position) {
	if n == 0 {
		return
	}
	db.mu.Lock()
	defer db.mu.Unlock()
	for _, r := range db.durable[:n] {
		db.durableMemory.Add(-int64(len(r)))
	}
	db.durable = slices.Clone(db.durable[n:])
	db.overlay.flushed = position
	db.epoch.Add(1)
}

func (db *DB) trim(flushed []row) {
	for step := range slices.Chunk(flushed, trimStep) {
		db.mu.Lock()
		for _, r := range step {
			db.overlay.dropIfFlushed(db.overlay.find(r.key))
		}
		db.mu.Unlock()
	}
}
