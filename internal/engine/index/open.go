package index

import (
	"context"
	"fmt"
	"log/slog"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// Config is what an Index needs.
type Config struct {
	Pool Pool
	Log  Log
	// Dir is where the user wants the index. Empty means the system's or the user's cache directory.
	Dir    string
	Logger *slog.Logger
	// Progress, if not nil, is told of the bytes of metadata that Open reads.
	Progress func(done, total int64)
}

// Open opens the index, up to date, in the first place that can hold it. The warning, if any, is for the user.
func Open(cfg Config) (x *Index, warning string, err error) {
	x = newIndex(cfg.Logger)
	x.log, x.places = cfg.Log, newPlaces(cfg.Dir, cfg.Pool)
	home, cause := x.places.home, x.places.homeErr
	if cause == nil {
		cause = x.openIn(home, cfg.Progress)
		switch {
		case cause == nil:
			return x, "", nil
		case !blamesPlace(cause):
			return nil, "", cause
		case x.places.isMistyped(cause):
			return nil, "", fmt.Errorf("cannot keep the index in %s: %w; name another place with --index-dir",
				home.dir, cause)
		}
	}
	for _, spare := range x.places.rankedSpares(home) {
		err := x.openIn(spare, cfg.Progress)
		if err == nil {
			x.noteMoved(cause)
			return x, fmt.Sprintf("the index is in %s for now: %v", x.db.Dir(), cause), nil
		}
		if !blamesPlace(err) {
			return nil, "", err
		}
	}
	return nil, "", noPlace(cause)
}

// Scratch returns an Index over db that no metadata log stands behind.
// It is never rebuilt, and cannot write a checkpoint.
func Scratch(db *meta.DB) *Index {
	x := newIndex(slog.New(slog.DiscardHandler))
	x.db = db
	return x
}

// OpenNewest opens, as it is, the pool's index that knows the most, wherever that is. It returns nil if there is none.
func OpenNewest(dir string, p Pool) *meta.DB { return newPlaces(dir, p).openNewest() }

func newIndex(logger *slog.Logger) *Index {
	return &Index{
		logger:     logger,
		rebuilding: lock.Queue{Rank: lockorder.Rebuild},
		flushing:   lock.Queue{Rank: lockorder.Flush},
	}
}

func (x *Index) openIn(place place, progress func(done, total int64)) error {
	err := x.places.claim(place, func(dir string) (err error) {
		x.db, err = meta.Open(dir)
		return err
	})
	if err != nil {
		return err
	}
	if err := x.catchUp(progress); err != nil {
		x.Close()
		return err
	}
	x.place = place
	x.places.removeAllBut(place)
	return nil
}

// catchUp makes the index reflect the disks. An index that is of another branch, or
// from before the checkpoint, is built anew.
func (x *Index) catchUp(progress func(done, total int64)) error {
	snapshot := x.log.Snapshot()
	end, err := snapshot.End()
	if err != nil {
		return err
	}
	at := x.db.Position()
	if at == end {
		return nil
	}
	if at.Seq > 0 && snapshot.Start().Seq <= at.Seq && at.Seq < end.Seq {
		fromIndex := metalog.ReplayOptions{
			Base: func(func([]byte) error) (meta.Position, error) { return at, nil }, Progress: progress,
		}
		if err := x.db.Replay(false, x.feed(snapshot, fromIndex)); err == nil && x.db.Position() == end {
			return nil
		}
	}
	if err := x.db.Replay(true, x.feed(snapshot, metalog.ReplayOptions{Progress: progress})); err != nil {
		return fmt.Errorf("cannot build the index: %w", err)
	}
	return nil
}

func (x *Index) feed(snapshot metalog.Snapshot, opts metalog.ReplayOptions) func(apply func([]byte) error) error {
	return func(apply func([]byte) error) error {
		_, err := x.log.Replay(context.Background(), snapshot, opts, apply)
		return err
	}
}

// AddTopDirectory gives a pool that has no rows yet its top directory.
func (x *Index) AddTopDirectory(root *pool.Root) error {
	return x.Update(func(tx *meta.Tx) error {
		if _, exists := tx.Inode(meta.RootInode); exists {
			return nil
		}
		made := meta.Time{Sec: root.Created.Unix(), Nsec: uint32(root.Created.Nanosecond())}
		tx.AddInode(meta.Inode{
			Number: meta.RootInode, Parent: meta.RootInode, Mode: syscall.S_IFDIR | 0o755, Links: 2,
			UID: root.UID, GID: root.GID, Atime: made, Mtime: made, Ctime: made, Btime: made,
		})
		return nil
	})
}
