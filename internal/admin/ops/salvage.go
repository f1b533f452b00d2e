package ops

import (
	"context"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/engine/salvage"
)

// SalvageOptions says how to open a pool for salvage.
type SalvageOptions struct {
	ReadOnly bool
	Degraded bool
	IndexDir string
}

// Salvage is what is left of an unmounted pool. The caller must call either Recover or Extract, which close it.
type Salvage struct {
	state    *salvage.State
	disks    []string
	indexDir string
}

// OpenSalvage opens the branch of the first disk. It returns disk.ErrLocked if another process has the pool.
func OpenSalvage(ctx context.Context, disks []string, options SalvageOptions, listen api.Listener) (*Salvage, error) {
	opened, err := salvage.Open(ctx, disks, salvage.Options{
		ReadOnly: options.ReadOnly, Degraded: options.Degraded, IndexDir: options.IndexDir,
		Progress: reportProgress(listen, "read metadata"),
	})
	if err != nil {
		return nil, err
	}
	listen.Warn(opened.Warnings())
	return &Salvage{state: opened, disks: disks, indexDir: options.IndexDir}, nil
}

func describeSalvaged(v *salvage.State) (state api.SalvagedState, err error) {
	state.OtherHistory = escape.Strings(v.OtherBranch())
	state.LostMetadata = []api.LostMetadata{}
	for _, gap := range v.Gaps() {
		lost := api.LostMetadata{Kind: gap.Kind, File: gap.File, Disks: escape.Strings(gap.Disks)}
		state.LostMetadata = append(state.LostMetadata, lost)
	}
	state.LastChange, state.Files, err = v.LastChange()
	return state, err
}
