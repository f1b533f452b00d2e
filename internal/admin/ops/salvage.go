package ops

import (
	"context"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/engine/store"
)

func describeSurvivor(v *store.Salvage) (s api.Survivor, err error) {
	s.LostMetadata, s.OtherHistory = []api.LostMetadata{}, escape.Strings(v.OtherHistory())
	for _, gap := range v.Gaps() {
		s.LostMetadata = append(s.LostMetadata, api.LostMetadata{Kind: gap.Kind, File: gap.File, Disks: escape.Strings(gap.Disks)})
	}
	s.LastChange, s.Files, err = v.LastChange()
	return s, err
}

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
