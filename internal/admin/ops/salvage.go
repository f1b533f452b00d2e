package ops

import (
	"context"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/engine/store"
)

// SalvageOptions says how to open a pool for salvage.
type SalvageOptions struct {
	ReadOnly bool
	Degraded bool
	IndexDir string
}

// Salvage is what is left of an unmounted pool. The caller must call either Recover or Extract, which close it.
type Salvage struct {
	store    *store.Salvage
	disks    []string
	indexDir string
}

// OpenSalvage opens the history of the first disk. It returns disk.ErrLocked if another process has the pool.
func OpenSalvage(ctx context.Context, disks []string, options SalvageOptions, listen api.Listener) (*Salvage, error) {
	opened, err := store.OpenSalvage(ctx, disks, store.Options{
		ReadOnly: options.ReadOnly, Degraded: options.Degraded, IndexDir: options.IndexDir,
		Progress: reportProgress(listen, "read metadata"),
	})
	if err != nil {
		return nil, err
	}
	listen.Warn(opened.Warnings())
	return &Salvage{store: opened, disks: disks, indexDir: options.IndexDir}, nil
}

func describeSalvaged(v *store.Salvage) (state api.SalvagedState, err error) {
	state.OtherHistory = escape.Strings(v.OtherHistory())
	state.LostMetadata = []api.LostMetadata{}
	for _, gap := range v.Gaps() {
		lost := api.LostMetadata{Kind: gap.Kind, File: gap.File, Disks: escape.Strings(gap.Disks)}
		state.LostMetadata = append(state.LostMetadata, lost)
	}
	state.LastChange, state.Files, err = v.LastChange()
	return state, err
}
