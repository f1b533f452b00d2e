package ops

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/volume"
)

// Recover adopts the newest state that survives, if that gives up anything and
// confirm agrees. Otherwise it writes nothing to the pool.
// The Status is that of a pool which was changed.
func (s *Salvage) Recover(ctx context.Context, confirm func(*api.Recovery) bool, listen api.Listener) (*api.Recovery, *api.Status, error) {
	v := s.store
	recovery, err := assess(ctx, v)
	if err == nil && recovery.Needed && confirm(recovery) {
		err, recovery.Adopted = v.Adopt(), true
	}
	if err := errors.Join(err, v.Close()); err != nil || !recovery.Adopted {
		return recovery, nil, err
	}
	status, err := settle(ctx, s.disks, s.indexDir, listen)
	if err != nil {
		return nil, nil, fmt.Errorf("the state is adopted, but the pool was not tidied after that: %w", err)
	}
	recovery.State, recovery.DamagedFiles = status.State, status.DamagedFiles
	return recovery, status, nil
}

func assess(ctx context.Context, v *store.Salvage) (*api.Recovery, error) {
	survivor, err := describeSurvivor(v)
	if err != nil {
		return nil, err
	}
	lost, err := v.LostFiles(ctx)
	if err != nil {
		return nil, err
	}
	damaged, err := v.DamagedFiles()
	return &api.Recovery{
		Needed:    len(survivor.LostMetadata)+len(survivor.OtherHistory) > 0 || v.FromIndex(),
		FromIndex: v.FromIndex(),
		Survivor:  survivor, LostFiles: escape.Strings(lost), DamagedFiles: escape.Strings(damaged),
	}, err
}

// settle does what the next mount would: it codes the tails, and deletes what was given up.
func settle(ctx context.Context, disks []string, indexDir string, listen api.Listener) (status *api.Status, err error) {
	v, err := Open(ctx, disks, volume.Options{IndexDir: indexDir}, listen)
	if err != nil {
		return nil, err
	}
	p := NewPool(v, slog.New(warningHandler(listen)))
	defer p.Close()
	if err = p.store.Sweep(ctx); err == nil {
		err = p.store.ReviewCopies(ctx, disk.Foreground)
	}
	if err == nil {
		p.record(eventCommand, "lrcfs recover")
		status, err = p.status()
	}
	return status, errors.Join(err, v.Close())
}
