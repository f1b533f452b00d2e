package scrub

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/store"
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

// A pass is one Scrub or Repair.
type pass struct {
	Options
	Report
	store   *store.Store
	limiter *rate.Limiter

	mu          sync.Mutex // guards the progress, which the readers of all disks add to
	done, total int64
}

func newPass(v *volume.Volume, opts Options) *pass {
	p := &pass{Options: opts, store: (*store.Store)(v)}
	p.NoRepair = p.NoRepair || p.store.ReadOnly()
	if opts.Limit > 0 {
		p.limiter = rate.NewLimiter(rate.Limit(opts.Limit), int(min(max(opts.Limit/10, 1), 1<<30)))
	}
	return p
}

// prepare brings what is known of the disks up to date. Open segments cannot be
// checked or rebuilt, so a pass that the user asked for seals them first.
func (p *pass) prepare(ctx context.Context) error {
	if p.Background {
		return nil
	}
	p.store.Pool().Probe()
	if p.store.ReadOnly() {
		return nil
	}
	if err := p.store.Seal(); err != nil {
		return err
	}
	return p.store.Sweep(ctx)
}

// finish makes the work durable, even if it was cut short, and completes the report.
func (p *pass) finish(err error) (Report, error) {
	if commitErr := p.store.Reclaim(); err == nil {
		err = commitErr
	}
	if err == nil {
		p.advanceTo(p.total)
		p.DamagedFiles, err = p.store.DamagedFiles()
	}
	return p.Report, err
}

func (p *pass) class() disk.Class {
	if p.Background {
		return disk.Background
	}
	return disk.Foreground
}

func (p *pass) isAwaited(m pool.Member) bool {
	return !m.Leaving && !m.Usable() && time.Since(m.Since) < p.Grace
}

// pace returns a throttle for work on one segment, which is worth so much of the
// progress and is expected to read so many bytes.
func (p *pass) pace(worth, expected int64) func(context.Context, int64) error {
	start, read := p.done, int64(0)
	return func(ctx context.Context, bytes int64) error {
		p.mu.Lock()
		read += bytes
		share := min(1, float64(read)/float64(max(expected, 1)))
		p.mu.Unlock()
		p.advanceTo(start + int64(share*float64(worth)))
		for p.limiter != nil && bytes > 0 {
			n := min(bytes, int64(p.limiter.Burst()))
			if err := p.limiter.WaitN(ctx, int(n)); err != nil {
				return err
			}
			bytes -= n
		}
		return ctx.Err()
	}
}

func (p *pass) advanceTo(done int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done = max(p.done, done)
	p.total = max(p.total, p.done)
	if p.Progress != nil && p.total > 0 {
		p.Progress(p.done, p.total)
	}
}
