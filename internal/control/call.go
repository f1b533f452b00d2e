package control

import (
	"context"
	"errors"
	"log/slog"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/volume"
)

// Target names a pool, and says how to open it if it is not mounted.
type Target struct {
	Path     string // its mount point, or one of its disks
	IndexDir string
	Degraded bool
}

// Call carries out a request on a pool, mounted or not.
func (r Registry) Call(ctx context.Context, target Target, request Request, listen Listener) (Reply, error) {
	wait := newPatience(listen)
	for {
		found, err := r.find(target.Path)
		if err != nil {
			return Reply{}, err
		}
		var reply Reply
		switch {
		case found.daemon != nil:
			if reply, err = found.daemon.call(ctx, request, listen); !errors.Is(err, errLeaving) {
				return reply, err
			}
			err = wait.forDaemon(ctx, *found.daemon)
		case found.unserved():
			err = wait.forSocket(ctx, *found.mount)
		default:
			if reply, err = callUnmounted(ctx, found.path, target, request, listen); !errors.Is(err, disk.ErrLocked) {
				return reply, found.explain(err)
			}
			err = wait.forLock(ctx, r, []string{found.path})
		}
		if err != nil {
			return Reply{}, err
		}
	}
}

func callUnmounted(ctx context.Context, path string, target Target, request Request, listen Listener) (Reply, error) {
	options := volume.Options{ReadOnly: !request.writes(), Degraded: target.Degraded, IndexDir: target.IndexDir}
	v, err := open(ctx, []string{path}, options, listen)
	if err != nil {
		return Reply{}, err
	}
	pool := NewPool(v, slog.New(warningHandler(listen)))
	defer pool.Close()
	reply, err := pool.Do(ctx, request, listen)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return reply, errors.Join(err, v.Close())
}

// warningHandler stands in for the log of a pool that is not mounted: it passes on errors as warnings.
type warningHandler Listener

func (warningHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelError
}
func (h warningHandler) WithAttrs([]slog.Attr) slog.Handler { return h }
func (h warningHandler) WithGroup(string) slog.Handler      { return h }

func (h warningHandler) Handle(_ context.Context, record slog.Record) error {
	text := record.Message
	for attr := range record.Attrs {
		text += ": " + attr.Value.String()
	}
	Listener(h).Warn([]string{text})
	return nil
}
