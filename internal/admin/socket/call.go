package socket

import (
	"context"
	"errors"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/ops"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/volume"
)

// Call carries out a request on a pool, mounted or not.
func (r Registry) Call(
	ctx context.Context, target api.Target, request api.Request, listen api.Listener,
) (api.Reply, error) {
	wait := newBackoff(listen)
	for {
		found, err := r.find(target.Path)
		if err != nil {
			return api.Reply{}, err
		}
		var reply api.Reply
		switch {
		case found.daemon != nil:
			reply, err = found.daemon.call(ctx, request, listen)
			if !errors.Is(err, errLeaving) {
				return reply, err
			}
			err = wait.forDaemon(ctx, *found.daemon)
		case found.lacksDaemon():
			err = wait.forSocket(ctx, *found.mount)
		default:
			reply, err = ops.DoUnmounted(ctx, found.path, target, request, listen)
			if !errors.Is(err, disk.ErrLocked) {
				return reply, found.explain(err)
			}
			err = wait.forLock(ctx, r, []string{found.path})
		}
		if err != nil {
			return api.Reply{}, err
		}
	}
}

// Open opens a pool in order to mount it. It waits for a daemon that is exiting, and briefly for another command.
// The caller must have resolved the paths.
func (r Registry) Open(
	ctx context.Context, disks []string, options volume.Options, listen api.Listener,
) (*volume.Volume, error) {
	wait := newBackoff(listen)
	for {
		v, err := ops.Open(ctx, disks, options, listen)
		if !errors.Is(err, disk.ErrLocked) {
			return v, err
		}
		if err := wait.forLock(ctx, r, disks); err != nil {
			return nil, err
		}
	}
}
