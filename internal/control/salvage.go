package control

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
)

// Survivor describes the newest state of a pool that can be had.
type Survivor struct {
	LastChange   time.Time       `json:"last_change"`
	Files        int             `json:"files"` // of every type
	LostMetadata []LostMetadata  `json:"lost_metadata"`
	OtherHistory []escape.String `json:"other_history"` // its disks
}

// LostMetadata is a file whose changes cannot be read, so that all later ones are lost too.
type LostMetadata struct {
	Kind  string          `json:"kind"` // checkpoint, log or journal
	File  string          `json:"file"`
	Disks []escape.String `json:"disks"`
}

func describeSurvivor(v *store.Salvage) (s Survivor, err error) {
	s.LostMetadata, s.OtherHistory = []LostMetadata{}, escape.Strings(v.OtherHistory())
	for _, gap := range v.Gaps() {
		s.LostMetadata = append(s.LostMetadata, LostMetadata{gap.Kind, gap.File, escape.Strings(gap.Disks)})
	}
	s.LastChange, s.Files, err = v.LastChange()
	return s, err
}

// salvage opens what is left of an unmounted pool. It waits for other processes as Call does.
func (r Registry) salvage(ctx context.Context, disks []string, options store.Options, listen Listener) (*store.Salvage, error) {
	options.Progress = listen.progress("read metadata")
	for wait := newPatience(listen); ; {
		found, err := r.find(disks[0])
		if err != nil {
			return nil, err
		}
		if found.mount != nil {
			return nil, fmt.Errorf("the pool is mounted at %s. First run lrcfs unmount %s, and then name one of its disks",
				found.path, escape.Shell(found.path))
		}
		v, err := store.OpenSalvage(ctx, disks, options)
		if err == nil {
			listen.Warn(v.Warnings())
		}
		if !errors.Is(err, disk.ErrLocked) {
			return v, found.explain(err)
		}
		if err := wait.forLock(ctx, r, []string{found.path}); err != nil {
			return nil, err
		}
	}
}
