package index

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// maxRebuilds allows for damage that strikes while the index is being rebuilt.
const maxRebuilds = 3

// Pool tells where the index may not be kept, and what its name is.
type Pool interface {
	Root() *pool.Root
	Members() []pool.Member
}

// Log is the metadata on the disks.
type Log interface {
	Pin() (unpin func())
	Snapshot() metalog.Snapshot
	Replay(context.Context, metalog.Snapshot, metalog.ReplayOptions, func([]byte) error) (metalog.Replayed, error)
	NeedsCheckpoint() bool
	WriteCheckpoint(state metalog.Source) (pool.File, error)
	Merge(ctx context.Context) error
}

// An Index is safe for concurrent use.
type Index struct {
	db     *meta.DB
	log    Log // nil in a scratch index
	logger *slog.Logger
	places places

	commits  atomic.Uint64 // counts those that changed anything
	rebuilds atomic.Uint64

	// rebuilding guards the next three.
	rebuilding  lock.Queue
	place       place
	lastFailure error // of a rebuild
	notBefore   time.Time

	// flushing keeps a flush and a rebuild apart.
	flushing lock.Queue

	whyMoved      atomic.Pointer[string]
	whyUnwritable atomic.Pointer[string]
}

// View reads metadata. fn may run more than once.
func (x *Index) View(fn func(*meta.Tx) error) error {
	return x.withRebuilds(func() error { return x.db.View(fn) })
}

// Update changes metadata, atomically. fn may run more than once. It never waits for a commit.
func (x *Index) Update(fn func(*meta.Tx) error) error {
	return x.withRebuilds(func() error { return x.db.Update(fn) })
}

// Paths returns every path of each inode, from the top of the pool.
func (x *Index) Paths(inodes []uint64) (paths map[uint64][]string, err error) {
	err = x.withRebuilds(func() (err error) {
		paths, err = x.db.Paths(inodes)
		return err
	})
	return paths, err
}

// Backlog returns about how many bytes of memory wait for a Cut, and how many for that or a Flush.
func (x *Index) Backlog() (uncut, total int) { return x.db.Backlog() }

// Cut takes all changes since the last Cut. Finish must follow before the next.
func (x *Index) Cut() *meta.Batch { return x.db.Cut() }

// Finish returns the record of a batch, or nil if the batch is empty.
func (x *Index) Finish(batch *meta.Batch) []byte { return x.db.Finish(batch) }

// Durable says that these records from Finish, in order, are in the journal.
func (x *Index) Durable(records ...[]byte) {
	x.db.Durable(records...)
	x.commits.Add(1)
}

// Flush moves what is durable from memory to SQLite.
func (x *Index) Flush() error {
	return x.withRebuilds(func() error {
		x.flushing.Lock()
		defer x.flushing.Unlock()
		if err := x.db.Flush(); err != nil {
			return fmt.Errorf("cannot write the index: %w", err)
		}
		x.whyUnwritable.Store(nil)
		return nil
	})
}

// Checkpoint writes the whole index to the disks. Writers go on meanwhile.
func (x *Index) Checkpoint(ctx context.Context) (file pool.File, err error) {
	err = x.withRebuilds(func() error {
		if err := x.Flush(); err != nil {
			return err
		}
		file, err = x.log.WriteCheckpoint(func(emit func([]byte) error) error {
			_, err := x.db.Checkpoint(metalog.Cancellable(ctx, emit))
			return err
		})
		return err
	})
	return file, err
}

// TrimLog keeps the metadata log shorter than the checkpoint, and in few files.
func (x *Index) TrimLog(ctx context.Context) error {
	if !x.log.NeedsCheckpoint() {
		// A checkpoint also takes the place of files that cannot be read.
		if err := x.log.Merge(ctx); !errors.Is(err, metalog.ErrUnavailable) {
			return err
		}
	}
	_, err := x.Checkpoint(ctx)
	return err
}

// Close cannot fail: the next mount makes up for whatever the index lacks.
func (x *Index) Close() {
	if err := x.db.Close(); err != nil {
		x.logger.Warn("index was not closed cleanly", "error", err)
	}
}

// withRebuilds runs work, and if the index fails it, rebuilds the index and runs work again.
func (x *Index) withRebuilds(work func() error) error {
	for tries := 0; ; tries++ {
		rebuilds := x.rebuilds.Load()
		err := work()
		if !isFault(err) || x.log == nil {
			return err
		}
		if tries == maxRebuilds {
			return fmt.Errorf("%s, again and again: check the index's drive, or mount with another --index-dir",
				err.Error())
		}
		// Damage that comes back is the fault of the place.
		f := fault{cause: err, rebuilds: rebuilds, leave: tries > 0 || errors.Is(err, meta.ErrUnusable)}
		if err := x.rebuild(context.Background(), f); err != nil {
			return err
		}
	}
}
