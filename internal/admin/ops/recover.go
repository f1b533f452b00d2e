package ops

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/salvage"
	"github.com/lrcfs/lrcfs/volume"
)

// Recover adopts the newest state that survives, if adopting gives anything up and confirm agrees. Otherwise it
// writes nothing to the pool. The Status is nil unless the pool was changed.
func (s *Salvage) Recover(
	ctx context.Context, confirm func(*api.Recovery) bool, listen api.Listener,
) (*api.Recovery, *api.Status, error) {
	recovery, err := assessLoss(ctx, s.state)
	if err == nil && recovery.Needed && confirm(recovery) {
		recovery.Adopted = true
		err = s.state.Accept()
	}
	err = errors.Join(err, s.state.Close())
	if err != nil || !recovery.Adopted {
		return recovery, nil, err
	}
	status, err := s.finishRecovery(ctx, listen)
	if err != nil {
		return nil, nil, fmt.Errorf("the state is adopted, but the pool was not tidied after that: %w", err)
	}
	recovery.State = status.State
	recovery.DamagedFiles = status.DamagedFiles
	return recovery, status, nil
}

// assessLoss works out what adopting the salvaged state would give up.
func assessLoss(ctx context.Context, v *salvage.State) (*api.Recovery, error) {
	salvaged, err := describeSalvaged(v)
	if err != nil {
		return nil, err
	}
	lost, err := v.LostFiles(ctx)
	if err != nil {
		return nil, err
	}
	damaged, err := v.DamagedFiles()
	return &api.Recovery{
		Needed:        len(salvaged.LostMetadata)+len(salvaged.OtherHistory) > 0 || v.FromIndex(),
		FromIndex:     v.FromIndex(),
		SalvagedState: salvaged, LostFiles: escape.Strings(lost), DamagedFiles: escape.Strings(damaged),
	}, err
}

// finishRecovery does what the next mount would: it codes the tails, and deletes what was given up.
func (s *Salvage) finishRecovery(ctx context.Context, listen api.Listener) (_ *api.Status, err error) {
	v, err := Open(ctx, s.disks, volume.Options{IndexDir: s.indexDir}, listen)
	if err != nil {
		return nil, err
	}
	p := NewPool(v, slog.New(warningHandler(listen)))
	defer p.Close()
	defer func() { err = errors.Join(err, v.Close()) }()

	if err := p.store.Repairer.Sweep(ctx); err != nil {
		return nil, err
	}
	if err := p.store.Repairer.ReviewCopies(ctx, disk.Foreground); err != nil {
		return nil, err
	}
	p.record(eventCommand, "lrcfs recover")
	return p.status()
}
