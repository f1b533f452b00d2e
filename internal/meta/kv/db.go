package kv

import (
	"errors"
	"io/fs"
	"path/filepath"
	"sync"
	"sync/atomic"
)

const (
	indexFile = "index.db"
	buildFile = "index.new"
	lockFile  = "lock"
)

// A DB is an open tree. It starts no background work.
type DB struct {
	// Locks are taken in the order of these fields.
	writing      sync.Mutex   // held by Flush and Replay
	snapshotting sync.RWMutex // shared by Checkpoint
	swap         sync.RWMutex // shared while a leaf is read outside mu
	mu           sync.RWMutex

	// Changed only with all four locks held, so any of them is enough to read them.
	dir    string
	lock   heldFile
	index  *index
	closed bool

	// Guarded by mu.
	cache    cache
	overlay  *overlay
	undo     undoLog
	finished Position // after the last batch
	durable  [][]byte // records that wait for Flush

	// epoch counts changes of the index. It moves after the index has, and before the overlay is trimmed.
	epoch         atomic.Uint64
	durableMemory atomic.Int64
}

// Open opens the index in dir. An index that is absent, unreadable or of another release starts empty.
func Open(dir string) (*DB, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	lock, err := lockDir(dir)
	if err != nil {
		return nil, err
	}
	x, position, err := openOrCreate(dir)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return &DB{
		dir: dir, lock: lock, index: x, cache: cache{limit: cacheBytes}, overlay: newOverlay(position),
		finished: position,
	}, nil
}

func openOrCreate(dir string) (*index, Position, error) {
	if err := removeDatabase(filepath.Join(dir, buildFile)); err != nil {
		return nil, Position{}, err
	}
	path := filepath.Join(dir, indexFile)
	x, position, err := openExisting(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, ErrDamaged) {
		x, err = createIndex(path, livePragmas)
	}
	return x, position, err
}

func openExisting(path string) (*index, Position, error) {
	x, err := openIndex(path, livePragmas)
	if err != nil {
		return nil, Position{}, err
	}
	position, err := x.scanPosition(x.pool.QueryRow(selectPosition))
	if err != nil {
		return nil, Position{}, errors.Join(err, x.close())
	}
	return x, position, nil
}

// Close waits for calls in progress. It does not Flush.
func (db *DB) Close() error {
	db.writing.Lock()
	defer db.writing.Unlock()
	defer db.excludeReaders()()
	if db.closed {
		return nil
	}
	db.closed = true
	db.cache.clear()
	return errors.Join(db.index.close(), db.lock.Close())
}

// excludeReaders takes the locks that come after db.writing.
func (db *DB) excludeReaders() (release func()) {
	db.snapshotting.Lock()
	db.swap.Lock()
	db.mu.Lock()
	return func() {
		db.mu.Unlock()
		db.swap.Unlock()
		db.snapshotting.Unlock()
	}
}

// Dir is the directory of the index.
func (db *DB) Dir() string {
	db.swap.RLock()
	defer db.swap.RUnlock()
	return db.dir
}

// Displaced reports whether a file of the index was deleted, renamed, replaced or unmounted. The DB
// works on with the files that it has open, but the next Open would not find them. It does no I/O.
func (db *DB) Displaced() bool {
	db.swap.RLock()
	defer db.swap.RUnlock()
	return !db.closed && (db.lock.displaced() || db.index.watch.displaced())
}

// Position returns what the index reflects.
func (db *DB) Position() Position {
	db.mu.RLock()
	defer db.mu.RUnlock()
	return db.overlay.flushed
}

// Backlog returns about how many bytes of memory wait for a Cut, and how many for that or a Flush.
// It takes no lock.
func (db *DB) Backlog() (uncut, total int) {
	return int(db.overlay.uncutMemory.Load()), int(db.overlay.memory.Load() + db.durableMemory.Load())
}
