package kv

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

const (
	indexFile = "index.db"
	buildFile = "index.new"
	lockFile  = "lock"
)

// A DB is an open tree. It starts no background work.
type DB struct {
	dir  string
	lock *os.File

	// Locks are taken in the order of these fields.
	writing      sync.Mutex   // held by Flush and Replay
	snapshotting sync.RWMutex // shared by Checkpoint
	swap         sync.RWMutex // shared while a leaf is read outside mu
	mu           sync.RWMutex

	// Changed only with all four locks held, so any one is enough to read them.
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

// Open opens the index in dir. One that is absent, unreadable or of another release starts empty.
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
	return &DB{dir: dir, lock: lock, index: x, cache: cache{limit: cacheBytes}, overlay: newOverlay(position), finished: position}, nil
}

func lockDir(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the index directory: %w (choose another with --index-dir)", err)
	}
	lock, err := os.OpenFile(filepath.Join(dir, lockFile), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("cannot use the index directory: %w (choose another with --index-dir)", err)
	}
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		if errors.Is(err, unix.EWOULDBLOCK) {
			err = ErrBusy
		}
		return nil, errors.Join(fmt.Errorf("%s: %w (choose another with --index-dir)", dir, err), lock.Close())
	}
	return lock, nil
}

func openOrCreate(dir string) (*index, Position, error) {
	if err := removeDatabase(filepath.Join(dir, buildFile)); err != nil {
		return nil, Position{}, err
	}
	path := filepath.Join(dir, indexFile)
	x, position, err := openExisting(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrDamaged) {
		x, err = createIndex(path, livePragmas)
	}
	return x, position, err
}

func openExisting(path string) (*index, Position, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, Position{}, err
	}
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
func (db *DB) Dir() string { return db.dir }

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
