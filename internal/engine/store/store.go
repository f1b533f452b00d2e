package store

import (
	"context"
	"log/slog"
	"sync"

	"github.com/google/uuid"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/engine/datalog"
	"github.com/lrcfs/lrcfs/internal/engine/space"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
)

// A Store is safe for concurrent use.
type Store struct {
	Parts

	logger   *slog.Logger
	readOnly bool
	warnings []string

	// gate is held by the writer that gets a write point its next segment, and makes room for that.
	gate lock.Queue

	stopLoops context.CancelFunc
	loops     sync.WaitGroup
}

// ID is the pool's id.
func (s *Store) ID() uuid.UUID { return s.Pool.Root().Pool }

// ReadOnly reports whether changes are refused.
func (s *Store) ReadOnly() bool { return s.readOnly }

// Settings are the pool's, as they are now.
func (s *Store) Settings() settings.Settings { return settings.Read(s.Pool.Root().Settings) }

// Warnings are what the user should hear about how the pool was opened.
func (s *Store) Warnings() []string { return s.warnings }

// Changed is signalled when a disk comes or goes, or damage is met.
func (s *Store) Changed() <-chan struct{} { return s.wake.changed }

// View reads metadata. fn may run more than once.
func (s *Store) View(fn func(*meta.Tx) error) error { return s.Index.View(fn) }

// Update changes metadata, atomically. fn may run more than once.
func (s *Store) Update(fn func(*meta.Tx) error) error {
	if err := s.Committer.Throttle(); err != nil {
		return err
	}
	return s.Index.Update(fn)
}

// Admit returns ENOSPC while there is no room for more metadata.
func (s *Store) Admit() error {
	if !s.Ledger.MetadataFull() {
		return nil
	}
	if err := s.Committer.Reclaim(); err != nil || s.Ledger.MetadataFull() {
		return pool.ErrFull
	}
	return nil
}

// NewInode returns an inode number that was never used. Call it outside transactions.
func (s *Store) NewInode() (uint64, error) { return s.inodes.Take() }

// Read fills p from a file, as far as its size, and returns how much that is.
func (s *Store) Read(inode uint64, p []byte, off int64, find datalog.Finder) (int, error) {
	return s.data.Read(inode, p, off, find)
}

// Commit returns once every change made before the call is durable.
func (s *Store) Commit() error { return s.Committer.Commit() }

// Space is the size of the pool, and what is left of it.
func (s *Store) Space() space.Space {
	sum, _ := s.Totals.Summary() // without the index this is the last one, and the next write reports why
	return s.Ledger.Space(sum.Live, sum.Dead)
}

func (s *Store) warnIf(what string, err error) {
	if err != nil {
		s.logger.Warn(what, "error", err)
	}
}
