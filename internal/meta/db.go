package meta

import (
	"maps"
	"slices"
	"sync"

	"github.com/lrcfs/lrcfs/internal/meta/kv"
)

type (
	// A Position names one state of the metadata. The zero Position is the empty tree.
	Position = kv.Position
	// A Batch is the changes between two Cuts.
	Batch = kv.Batch
)

// The errors of package kv, which explains them.
var (
	ErrBusy      = kv.ErrBusy
	ErrDamaged   = kv.ErrDamaged
	ErrUnusable  = kv.ErrUnusable
	ErrDiverged  = kv.ErrDiverged
	ErrBadRecord = kv.ErrBadRecord
	ErrClosed    = kv.ErrClosed
)

// A DB is a pool's metadata. Cut, Finish, Durable, Flush, Backlog, Position, Checkpoint, Replay,
// Rebuild, Dir, Displaced and Close are those of the tree.
type DB struct {
	*kv.DB
	decoded decodedSegments

	mu      sync.Mutex
	emptied map[uint64]struct{}
}

// A Tx is a transaction. Its first failure sticks: from then on getters return zero values, nothing
// changes, and View or Update returns that error in preference to the function's.
//
// Scans stop when their callback returns false. The callback may read but not write. Everything
// that a Tx returns is the caller's to keep, but not the Tx.
type Tx struct {
	db      *DB
	rows    *kv.Tx
	emptied []uint64
}

// Open opens the index in dir. An index that is absent, unreadable or of another release starts empty.
func Open(dir string) (*DB, error) {
	tree, err := kv.Open(dir)
	if err != nil {
		return nil, err
	}
	return &DB{DB: tree, emptied: map[uint64]struct{}{}}, nil
}

// Remove deletes the index in dir, unless it is open.
func Remove(dir string) error { return kv.Remove(dir) }

// Span returns the positions that a record leads from and to.
func Span(record []byte) (from, to Position, err error) { return kv.Span(record) }

// View runs fn beside other Views. fn may be cut short by zero values and run again, so it must
// start by resetting whatever it collects. It must call no method of db.
func (db *DB) View(fn func(*Tx) error) error {
	tx := db.begin()
	return tx.end(db.DB.View(func(rows *kv.Tx) error { return tx.run(rows, fn) }))
}

// Update is like View, but runs alone and may write. If it fails, it has changed nothing.
func (db *DB) Update(fn func(*Tx) error) error {
	tx := db.begin()
	return tx.end(db.DB.Update(func(rows *kv.Tx) error { return tx.run(rows, fn) }))
}

// Amend is an Update whose changes go into b, for rows that no Update has changed since the Cut.
func (db *DB) Amend(b *Batch, fn func(*Tx) error) error {
	tx := db.begin()
	return tx.end(db.DB.Amend(b, func(rows *kv.Tx) error { return tx.run(rows, fn) }))
}

var spareTxs = sync.Pool{New: func() any { return new(Tx) }}

func (db *DB) begin() *Tx {
	tx := spareTxs.Get().(*Tx)
	tx.db = db
	return tx
}

func (tx *Tx) run(rows *kv.Tx, fn func(*Tx) error) error {
	tx.rows, tx.emptied = rows, nil
	if err := fn(tx); err != nil {
		return err
	}
	tx.emptied = slices.DeleteFunc(tx.emptied, func(id uint64) bool { return tx.Live(id) != 0 })
	return nil
}

func (tx *Tx) end(err error) error {
	if err == nil {
		tx.db.noteEmptied(tx.emptied)
	}
	*tx = Tx{}
	spareTxs.Put(tx)
	return err
}

func (db *DB) noteEmptied(segments []uint64) {
	if len(segments) == 0 {
		return
	}
	db.mu.Lock()
	defer db.mu.Unlock()
	for _, id := range segments {
		db.emptied[id] = struct{}{}
	}
}

// Emptied takes the segments whose live count fell to 0 since the last call, in order. The next Cut
// covers the changes that emptied them. An open segment may have gained live bytes again.
func (db *DB) Emptied() []uint64 {
	db.mu.Lock()
	defer db.mu.Unlock()
	ids := slices.Sorted(maps.Keys(db.emptied))
	clear(db.emptied)
	return ids
}
