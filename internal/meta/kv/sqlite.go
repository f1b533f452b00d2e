package kv

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"slices"
	"sync/atomic"

	"github.com/mattn/go-sqlite3"
)

const (
	commonPragmas = `PRAGMA page_size = 4096; PRAGMA secure_delete = ON; PRAGMA cache_size = -2048;
		PRAGMA temp_store = MEMORY;`
	// The log holds the truth, so the index may lose its last transactions in a power cut.
	livePragmas = commonPragmas + `PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
		PRAGMA wal_autocheckpoint = 4096; PRAGMA journal_size_limit = 33554432;`
	// An index being built is thrown away after any failure.
	buildPragmas = commonPragmas + `PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;`

	// A Flush and a Checkpoint hold one connection each. The others load leaves.
	maxConnections = 6
)

var errReconnect = errors.New("a connection was lost")

// A connector opens connections to one existing file, until it is sealed.
type connector struct {
	path, pragmas string
	sealed        atomic.Bool
}

// Connect uses the VFS unix-excl, which keeps the WAL's own index on the heap. The default maps a file
// for that, and a mapped file raises SIGBUS when it is truncated or its filesystem fills up or fails.
func (c *connector) Connect(context.Context) (driver.Conn, error) {
	if c.sealed.Load() {
		return nil, errReconnect
	}
	uri := url.URL{Scheme: "file", Path: c.path, RawQuery: "mode=rw&_mutex=no&vfs=unix-excl"}
	return c.Driver().Open(uri.String())
}

func (c *connector) Driver() driver.Driver {
	return &sqlite3.SQLiteDriver{ConnectHook: func(conn *sqlite3.SQLiteConn) error {
		_, err := conn.Exec(c.pragmas, nil)
		return err
	}}
}

// connect opens at once every connection that the pool will ever have. Later the path may lead
// to nothing or to another file, while the open files go on working.
func connect(path, pragmas string) (*sql.DB, error) {
	count := maxConnections
	if pragmas == buildPragmas {
		count = 1
	}
	c := &connector{path: path, pragmas: pragmas}
	defer c.sealed.Store(true)
	pool := sql.OpenDB(c)
	pool.SetMaxOpenConns(count)
	pool.SetMaxIdleConns(count)
	if err := fill(pool, count); err != nil {
		return nil, classify(path, errors.Join(err, pool.Close()))
	}
	return pool, nil
}

// fill reads through each connection, as that is what makes SQLite open the WAL.
func fill(pool *sql.DB, count int) error {
	ctx := context.Background()
	for range count {
		conn, err := pool.Conn(ctx)
		if err != nil {
			return err
		}
		defer conn.Close() //nolint:errcheck // it only goes back to the pool
		if _, err := conn.ExecContext(ctx, `PRAGMA schema_version`); err != nil {
			return err
		}
	}
	return nil
}

// classify turns a failure of SQLite into ErrDamaged, unless the machine is to blame. Flipped bits
// surface as nearly anything, from a missing column to a file that claims to be read-only.
func classify(path string, err error) error {
	if err == nil {
		return nil
	}
	var cause sqlite3.Error
	if errors.As(err, &cause) && isEnvironmental(cause) {
		return unusable(fmt.Errorf("%s: %w", path, err))
	}
	return fmt.Errorf("%w: %s: %w", ErrDamaged, path, err)
}

// errCorruptFS is SQLITE_IOERR_CORRUPTFS, for which the driver has no name.
var errCorruptFS = sqlite3.ErrIoErr.Extend(33)

// isEnvironmental reports whether the machine is to blame for an error, rather than the file's contents.
func isEnvironmental(err sqlite3.Error) bool {
	switch err.Code {
	case sqlite3.ErrIoErr:
		unreadable := []sqlite3.ErrNoExtended{sqlite3.ErrIoErrRead, sqlite3.ErrIoErrShortRead, errCorruptFS}
		return !slices.Contains(unreadable, err.ExtendedCode)
	case sqlite3.ErrFull, sqlite3.ErrBusy, sqlite3.ErrLocked, sqlite3.ErrCantOpen, sqlite3.ErrPerm:
		return true
	}
	return false
}

// removeDatabase removes the main file first: without its WAL it might be half written.
func removeDatabase(path string) error {
	for _, suffix := range []string{"", "-wal", "-shm", "-journal"} {
		if err := os.Remove(path + suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return unusable(err)
		}
	}
	return nil
}
