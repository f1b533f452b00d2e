package ops

import (
	"context"
	"errors"
	"log/slog"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/volume"
)

// DoUnmounted opens the pool of the disk at path, carries out one request, and closes the pool.
func DoUnmounted(
	ctx context.Context, path string, target api.Target, request api.Request, listen api.Listener,
) (api.Reply, error) {
	options := volume.Options{ReadOnly: !request.Writes(), Degraded: target.Degraded, IndexDir: target.IndexDir}
	v, err := Open(ctx, []string{path}, options, listen)
	if err != nil {
		return api.Reply{}, err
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
type warningHandler api.Listener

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
	api.Listener(h).Warn([]string{text})
	return nil
}

// Open opens a pool, and passes on its warnings. Open returns when ctx ends, though rebuilding an index cannot be
// cancelled: the caller is about to exit, and a pool is safe against an exit at any point.
func Open(ctx context.Context, disks []string, options volume.Options, listen api.Listener) (*volume.Volume, error) {
	options.Progress = reportProgress(listen, "rebuild index")
	var v *volume.Volume
	opened := make(chan error, 1)
	go func() {
		var err error
		v, err = volume.Open(disks, options)
		opened <- err
	}()
	select {
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case err := <-opened:
		if err == nil {
			listen.Warn(store.Of(v).Warnings())
		}
		return v, err
	}
}
