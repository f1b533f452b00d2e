package volume

import (
	"log/slog"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/lrc"
)

// ErrLocked is wrapped by the error of [Open] when the pool is open already.
var ErrLocked = disk.ErrLocked

// A Volume is an open pool. Get one from [Open].
type Volume struct{ handle }

// handle has this name so that the field is not exported.
type handle = store.Handle

// CreateOptions describe a new pool.
type CreateOptions struct {
	// Code is the erasure code. Nil picks one by the number of disks.
	Code *lrc.Code
	// Size caps the bytes used on each disk. Zero means no cap.
	Size int64
}

// Create makes a pool of the given empty directories. The warnings are for the
// user: they tell of choices that work but weaken the pool.
func Create(disks []string, opts CreateOptions) (warnings []string, err error) {
	if opts.Code == nil {
		if opts.Code, err = lrc.Default(len(disks)); err != nil {
			return nil, err
		}
	}
	return store.Create(disks, store.CreateOptions{Code: opts.Code, Size: opts.Size})
}

// Options say how to open a pool. The zero value suits most callers.
type Options struct {
	// ReadOnly writes nothing to the disks. Changes fail with EROFS.
	ReadOnly bool
	// Degraded allows writing although half of the disks or more are away.
	Degraded bool
	// TakeOver takes disks that are named as lrcfs://HOST:PORT/NAME from whoever has
	// the pool open, who can then write nothing. $LRCFS_TLS names their certificates.
	TakeOver bool
	// IndexDir holds the index. Empty means the system's or the user's cache directory.
	IndexDir string
	// Logger hears of failed disks and damage. It may be nil.
	Logger *slog.Logger
	// Progress, if not nil, is called while the index is rebuilt.
	Progress func(done, total int64)
}

// Open opens the pool that the disks belong to, and recovers it after a crash.
// Any one disk is enough if the others are where they were last seen.
func Open(disks []string, opts Options) (*Volume, error) {
	s, err := store.Open(disks, store.Options{
		ReadOnly: opts.ReadOnly,
		Degraded: opts.Degraded,
		TakeOver: opts.TakeOver,
		IndexDir: opts.IndexDir,
		Logger:   opts.Logger,
		Progress: opts.Progress,
	})
	if err != nil {
		return nil, err
	}
	v := store.Bind(new(Volume), s)
	if err := v.releaseOrphans(); err != nil && opts.Logger != nil {
		opts.Logger.Warn("deleted files keep their space until the next mount", "error", err)
	}
	return v, nil
}

// Close makes everything durable, seals it and frees the pool for others.
// No other call may be under way.
func (v *Volume) Close() error {
	// Orphans that cannot be released now lose nothing: the next Open finds them.
	_ = v.releaseOrphans()
	return v.store().Close()
}

// Sync returns once every change made before the call is durable.
func (v *Volume) Sync() error {
	return withErrno(v.store().Commit())
}

// Usage tells how full a volume is, in bytes of files: parity is not counted.
type Usage struct {
	Total, Free int64
	// Inodes is the number of files of all types. Only space limits it.
	Inodes int64
}

// Usage reports how much the volume holds and how much more fits.
func (v *Volume) Usage() (Usage, error) {
	space := v.store().Space()
	usage := Usage{Total: space.Total, Free: space.Free}
	err := v.view(func(tx *meta.Tx) error {
		usage.Inodes = int64(tx.InodeCount())
		return nil
	})
	return usage, err
}

func (v *Volume) store() *store.Store { return store.Of(&v.handle) }

// view and update may run fn more than once, so fn starts from scratch each time.
func (v *Volume) view(fn func(*meta.Tx) error) error { return withErrno(v.store().View(fn)) }

func (v *Volume) update(fn func(*meta.Tx) error) error {
	return withErrno(v.store().Update(func(tx *meta.Tx) error {
		if !store.Claim(v) {
			return syscall.EINTR
		}
		return fn(tx)
	}))
}

// grow is update for changes that a full pool refuses.
func (v *Volume) grow(fn func(*meta.Tx) error) error {
	if err := v.store().Admit(); err != nil {
		return withErrno(err)
	}
	return v.update(fn)
}
