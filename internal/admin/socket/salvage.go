package socket

import (
	"context"
	"errors"
	"fmt"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/ops"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// Recover opens the unmounted pool of target, and calls ops.Salvage.Recover. It looks for disks at the other paths too.
func (r Registry) Recover(
	ctx context.Context, target api.Target, others []string, confirm func(*api.Recovery) bool, listen api.Listener,
) (*api.Recovery, *api.Status, error) {
	disks := append([]string{target.Path}, others...)
	options := ops.SalvageOptions{Degraded: target.Degraded, IndexDir: target.IndexDir}
	salvage, err := r.openSalvage(ctx, disks, options, listen)
	if err != nil {
		return nil, nil, err
	}
	return salvage.Recover(ctx, confirm, listen)
}

// Extract copies what can be read of an unmounted pool, in the history of the first disk, into dir.
func (r Registry) Extract(
	ctx context.Context, disks []string, dir string, listen api.Listener,
) (*api.Extraction, error) {
	salvage, err := r.openSalvage(ctx, disks, ops.SalvageOptions{ReadOnly: true}, listen)
	if err != nil {
		return nil, err
	}
	return salvage.Extract(ctx, dir, listen)
}

// openSalvage opens what is left of an unmounted pool. It waits for other processes as Call does.
func (r Registry) openSalvage(
	ctx context.Context, disks []string, options ops.SalvageOptions, listen api.Listener,
) (*ops.Salvage, error) {
	wait := newBackoff(listen)
	for {
		found, err := r.find(disks[0])
		if err != nil {
			return nil, err
		}
		if found.mount != nil {
			return nil, fmt.Errorf("the pool is mounted at %s. "+
				"First run lrcfs unmount %s, and then name one of its disks", found.path, escape.Shell(found.path))
		}
		v, err := ops.OpenSalvage(ctx, disks, options, listen)
		if !errors.Is(err, disk.ErrLocked) {
			return v, found.explain(err)
		}
		if err := wait.forLock(ctx, r, []string{found.path}); err != nil {
			return nil, err
		}
	}
}
