package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// CreateOptions describe a new pool.
type CreateOptions struct {
	Code   *lrc.Code
	Size   int64 // the most to use of each disk; zero for all of it
	Opener disk.Opener
}

// Create makes a pool of empty directories.
func Create(paths []string, opts CreateOptions) (warnings []string, err error) {
	return pool.Create(opts.Opener, paths, opts.Code, opts.Size)
}

// Options say how to open a pool.
type Options struct {
	ReadOnly bool
	// Degraded goes on without a quorum.
	Degraded bool
	// TakeOver takes the disks on other hosts from whoever has them.
	TakeOver bool
	// IndexDir holds the index. Empty means the system's or the user's cache directory.
	IndexDir string
	Logger   *slog.Logger
	// Progress is told of bytes of metadata read while the index is rebuilt.
	Progress func(done, total int64)
	Opener   disk.Opener
}

// Open opens the pool that the disks belong to, and recovers it after a crash.
func Open(paths []string, opts Options) (*Store, error) {
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	disks := pool.Options{
		ReadOnly: opts.ReadOnly, Degraded: opts.Degraded, TakeOver: opts.TakeOver,
		Opener: opts.Opener, Logger: opts.Logger,
	}
	for {
		p, err := pool.Open(paths, disks)
		if err != nil {
			return nil, err
		}
		s, err := openOn(p, opts)
		if !errors.Is(err, metalog.ErrUnavailable) || !p.WentAround() || disks.WaitForAll {
			return s, err
		}
		disks.WaitForAll = true // the only good copy may be on the disk that was slow to answer
	}
}

// openOn takes over p.
func openOn(p *pool.Pool, opts Options) (*Store, error) {
	s := &Store{
		Parts: Parts{Pool: p}, logger: opts.Logger, readOnly: opts.ReadOnly, warnings: p.Warnings(),
		gate: lock.Queue{Rank: lockorder.WriteGate},
	}
	warning, err := s.load(opts)
	if err != nil {
		s.release()
		return nil, err
	}
	if warning != "" {
		s.warnings = append(s.warnings, warning)
	}
	if !s.readOnly {
		s.recover()
	}
	s.startLoops()
	return s, nil
}

// recover writes again what the last process left in its journal, and records who
// is missing. If that fails the pool can still be read, and each commit tries again.
func (s *Store) recover() {
	s.Ledger.Refresh()
	if err := s.Committer.Commit(); err != nil {
		s.warnings = append(s.warnings, fmt.Sprintf("the pool cannot be written for now: %v", err))
	}
}

// Close seals everything and frees the pool. No other call may be under way.
func (s *Store) Close() error {
	s.stopLoops()
	s.loops.Wait()
	defer s.release()
	if s.readOnly {
		return nil
	}
	s.Pool.Probe()
	if err := s.Committer.Seal(); err != nil {
		return fmt.Errorf("changes since the last commit are not saved: %w", err)
	}
	s.easeNextMount()
	return nil
}

// maxTrimOnClose is the most metadata that Close stays to rewrite.
const maxTrimOnClose = 64 << 20

// easeNextMount runs when all is durable. Nothing is lost if it fails.
func (s *Store) easeNextMount() {
	s.warnIf("index is behind", s.Index.Flush())
	s.warnIf("summary of the segments was not saved", s.Totals.Save())
	if s.log.Size() <= maxTrimOnClose {
		s.warnIf("metadata log was not shortened", s.Index.TrimLog(context.Background()))
	}
	if !s.Pool.Root().Dirty {
		return
	}
	s.warnIf("root record was not marked clean", s.Pool.Update(func(root *pool.Root) {
		s.inodes.GiveBack(root)
		s.SegmentIDs.GiveBack(root)
		root.Dirty = s.untracked.Pending()
	}))
}
