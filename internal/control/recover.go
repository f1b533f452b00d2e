package control

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/volume"
)

// Recovery is the result of recover.
type Recovery struct {
	Needed  bool `json:"needed"`
	Adopted bool `json:"adopted"`
	// FromIndex means that the index made up for metadata that the disks lack.
	FromIndex bool `json:"from_index"`
	Survivor
	// LostFiles are those known to be absent from the surviving state, or different there.
	LostFiles    []escape.String `json:"lost_files"`
	DamagedFiles []escape.String `json:"damaged_files"`
	State        string          `json:"state,omitempty"` // once adopted
}

// Recover adopts the newest state that survives in the history of target, if that gives up anything and
// confirm agrees. Otherwise it writes nothing to the pool. It looks for disks at the other paths too.
// The Status is that of a pool which was changed.
func (r Registry) Recover(ctx context.Context, target Target, others []string, confirm func(*Recovery) bool, listen Listener) (*Recovery, *Status, error) {
	disks := append([]string{target.Path}, others...)
	v, err := r.salvage(ctx, disks, store.Options{Degraded: target.Degraded, IndexDir: target.IndexDir}, listen)
	if err != nil {
		return nil, nil, err
	}
	recovery, err := assess(ctx, v)
	if err == nil && recovery.Needed && confirm(recovery) {
		err, recovery.Adopted = v.Adopt(), true
	}
	if err := errors.Join(err, v.Close()); err != nil || !recovery.Adopted {
		return recovery, nil, err
	}
	status, err := settle(ctx, disks, target, listen)
	if err != nil {
		return nil, nil, fmt.Errorf("the state is adopted, but the pool was not tidied after that: %w", err)
	}
	recovery.State, recovery.DamagedFiles = status.State, status.DamagedFiles
	return recovery, status, nil
}

func assess(ctx context.Context, v *store.Salvage) (*Recovery, error) {
	survivor, err := describeSurvivor(v)
	if err != nil {
		return nil, err
	}
	lost, err := v.LostFiles(ctx)
	if err != nil {
		return nil, err
	}
	damaged, err := v.DamagedFiles()
	return &Recovery{
		Needed:    len(survivor.LostMetadata)+len(survivor.OtherHistory) > 0 || v.FromIndex(),
		FromIndex: v.FromIndex(),
		Survivor:  survivor, LostFiles: escape.Strings(lost), DamagedFiles: escape.Strings(damaged),
	}, err
}

// settle does what the next mount would: it codes the tails, and deletes what was given up.
func settle(ctx context.Context, disks []string, target Target, listen Listener) (status *Status, err error) {
	v, err := open(ctx, disks, volume.Options{IndexDir: target.IndexDir}, listen)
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
