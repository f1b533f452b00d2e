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

	"github.com/mattn/go-sqlite3"
)

const (
	commonPragmas = `PRAGMA page_size = 4096; PRAGMA secure_delete = ON; PRAGMA cache_size = -2048;`
	// The log holds the truth, so the index may lose its last transactions in a power cut.
	livePragmas = commonPragmas + `PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
		PRAGMA wal_autocheckpoint = 4096; PRAGMA journal_size_limit = 33554432;`
	// An index being built is thrown away after any failure.
	buildPragmas = commonPragmas + `PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;`

	// A Flush and a Checkpoint hold one connection each. The others load leaves.
	maxConnections = 6
)

// A connector opens connections to one existing file.
type connector struct{ path, pragmas string }

func (c connector) Connect(context.Context) (driver.Conn, error) {
	uri := url.URL{Scheme: "file", Path: c.path, RawQuery: "mode=rw&_mutex=no"}
	return c.Driver().Open(uri.String())
}

func (c connector) Driver() driver.Driver {
	return &sqlite3.SQLiteDriver{ConnectHook: func(conn *sqlite3.SQLiteConn) error {
		_, err := conn.Exec(c.pragmas, nil)
		return err
	}}
}

func connect(path, pragmas string) *sql.DB {
	pool := sql.OpenDB(connector{path, pragmas})
	pool.SetMaxOpenConns(maxConnections)
	pool.SetMaxIdleConns(maxConnections)
	return pool
}

// classify turns a failure of SQLite into ErrDamaged, unless the machine is to blame. Flipped bits
// surface as nearly anything, from a missing column to a file that claims to be read-only.
func classify(path string, err error) error {
	if err == nil {
		return nil
	}
	var cause sqlite3.Error
	if errors.As(err, &cause) && isEnvironmental(cause) {
		return fmt.Errorf("index %s: %w (make room there, or choose another --index-dir)", path, err)
	}
	return fmt.Errorf("%w: %s: %w", ErrDamaged, path, err)
}

func isEnvironmental(err sqlite3.Error) bool {
	if err.Code == sqlite3.ErrIoErr {
		unreadable := []sqlite3.ErrNoExtended{sqlite3.ErrIoErrRead, sqlite3.ErrIoErrShortRead, sqlite3.ErrIoErr.Extend(33) /* CORRUPTFS */}
		return !slices.Contains(unreadable, err.ExtendedCode)
	}
	return slices.Contains([]sqlite3.ErrNo{sqlite3.ErrFull, sqlite3.ErrBusy, sqlite3.ErrLocked, sqlite3.ErrCantOpen, sqlite3.ErrPerm}, err.Code)
}

// removeDatabase removes the main file first: without its WAL it might be half written.
func removeDatabase(path string) error {
	for _, suffix := range []string{"", "-wal", "-shm", "-journal"} {
		if err := os.Remove(path + suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func syncFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return f.Sync()
}
