package repair

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/commit"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// Options say how to scrub or repair. Package scrub documents the fields.
type Options struct {
	NoRepair   bool
	Limit      int64
	Background bool
	Grace      time.Duration
	Progress   func(done, total int64)
}

// Report is what a Scrub or Repair did and found. Package scrub documents the fields.
type Report struct {
	BytesChecked, BytesRead, BytesWritten int64
	ErrorsFound, ErrorsRepaired           int
	Unplaced                              int
	DamagedFiles                          []string
}

// A pass is one Scrub or Repair.
type pass struct {
	*Repairer
	opts     Options
	progress *progress
	targets  targetQueues

	mu     sync.Mutex // guards report while segments are repaired side by side
	report Report
}

func (r *Repairer) newPass(opts Options) *pass {
	opts.NoRepair = opts.NoRepair || r.cfg.ReadOnly
	return &pass{Repairer: r, opts: opts, progress: newProgress(opts.Limit, opts.Progress)}
}

// prepare brings what is known of the disks up to date. Open segments cannot be
// checked or rebuilt, so a pass that the user asked for seals them first.
func (p *pass) prepare(ctx context.Context) error {
	if p.opts.Background {
		return nil
	}
	p.cfg.Pool.ProbeMedia()
	p.cfg.Fragments.RetryBlamedBlocks()
	if p.cfg.ReadOnly {
		return nil
	}
	if err := p.cfg.Committer.Seal(); err != nil {
		return err
	}
	return p.Sweep(ctx)
}

// reconcile finishes, for a pass that the user asked for, what is otherwise done in the background.
func (p *pass) reconcile(ctx context.Context) error {
	if p.opts.Background {
		return nil
	}
	// A bad sector may have hung a disk during the pass.
	if err := p.sweepReturned(ctx); err != nil {
		return err
	}
	return p.ReviewCopies(ctx, disk.Foreground)
}

// finish makes the work durable, even if it was cut short, and completes the report.
func (p *pass) finish(err error) (Report, error) {
	if commitErr := p.cfg.Committer.Reclaim(); err == nil {
		err = commitErr
	}
	if err == nil {
		p.progress.complete()
		p.report.DamagedFiles, err = p.cfg.Index.DamagedFiles(p.disks())
	}
	return p.report, err
}

func (p *pass) class() disk.Class {
	if p.opts.Background {
		return disk.Background
	}
	return disk.Foreground
}

// isAwaited reports whether a member is expected back, so that what it holds is not rebuilt yet.
func (p *pass) isAwaited(m pool.Member) bool {
	isInGrace := !m.Usable() && time.Since(m.Since) < p.opts.Grace
	return !m.Leaving && (m.Offline || isInGrace || p.opts.Background && m.MayBeWaking)
}

// add adds the counts of part to the report.
func (p *pass) add(part Report) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.report.BytesChecked += part.BytesChecked
	p.report.BytesRead += part.BytesRead
	p.report.BytesWritten += part.BytesWritten
	p.report.ErrorsFound += part.ErrorsFound
	p.report.ErrorsRepaired += part.ErrorsRepaired
	p.report.Unplaced += part.Unplaced
}

// recordFindings keeps what a read of a whole segment found. What an outage alone explains is not held against it.
func (p *pass) recordFindings(info *segment.Info, states []segment.State, lost []segment.Range) {
	for i, state := range states {
		if f := &info.Fragments[i]; state < f.State {
			f.State = state
		} else if state > f.State {
			f.State = max(f.State, commit.Credible(p.cfg.Pool, f.Disk, state))
		}
	}
	disks := p.disks()
	allInPlace := !slices.ContainsFunc(info.Fragments, func(f segment.Fragment) bool {
		return disks[f.Disk].Readable() && p.cfg.Pool.Displaced(f.Disk)
	})
	if len(lost) == 0 || allInPlace && !disks.IsBeyondReach(*info, wasAsked) {
		info.Lost = lost
	}
}

// wasAsked counts a disk that hangs now, perhaps over one of the lost blocks: the pass waited for it when it had to.
func wasAsked(m pool.Member) bool { return m.Readable() || m.MayAnswer() }
