package scrub

import (
	"context"
	"time"

	"github.com/lrcfs/lrcfs/internal/engine/repair"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/volume"
)

// Options say how to scrub or repair. The zero value works as fast as the disks allow.
type Options struct {
	// NoRepair makes Scrub only record what it finds.
	NoRepair bool
	// Limit is the most bytes to read in a second. Zero means no limit.
	Limit int64
	// Background gives way to readers and writers, unless data is one loss from unreadable.
	Background bool
	// Grace is how long a missing disk is waited for, before what it holds is rebuilt on others.
	Grace time.Duration
	// Progress, if not nil, is told how many bytes of the work are done.
	Progress func(done, total int64)
}

// Report is what a Scrub or Repair did and found.
type Report struct {
	// BytesChecked were read to check them; BytesRead, to rebuild BytesWritten.
	BytesChecked, BytesRead, BytesWritten int64
	// An error is one fragment, copy of metadata, label or root record that is damaged or absent.
	ErrorsFound, ErrorsRepaired int
	// Unplaced counts fragments that have no disk to be rebuilt on.
	Unplaced int
	// DamagedFiles cannot be read whole. The paths start at the top of the pool.
	DamagedFiles []string
}

// Scrub checks every byte of fragments, metadata and labels against its checksum,
// and repairs what it finds. It goes on from where an interrupted one stopped.
func Scrub(ctx context.Context, v *volume.Volume, opts Options) (Report, error) {
	report, err := store.Of(v).Repairer.Scrub(ctx, repair.Options(opts))
	return Report(report), err
}

// Repair rebuilds the fragments and metadata that are known to be missing or damaged.
func Repair(ctx context.Context, v *volume.Volume, opts Options) (Report, error) {
	report, err := store.Of(v).Repairer.Repair(ctx, repair.Options(opts))
	return Report(report), err
}

// LastScrub returns when a scrub last finished, or else when the pool was made,
// and whether one has been interrupted since.
func LastScrub(v *volume.Volume) (finished time.Time, interrupted bool, err error) {
	return store.Of(v).Repairer.LastScrub()
}
