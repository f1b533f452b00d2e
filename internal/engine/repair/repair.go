package repair

import (
	"context"
	"errors"
	"maps"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/lrcfs/lrcfs/internal/segment"
)

// Repair rebuilds the fragments and metadata that are known to be missing or damaged, the most endangered first.
func (r *Repairer) Repair(ctx context.Context, opts Options) (Report, error) {
	if r.cfg.ReadOnly {
		return Report{}, errors.New("the pool is open read-only; mount it for writing to repair it")
	}
	p := r.newPass(opts)
	if err := p.prepare(ctx); err != nil {
		return Report{}, err
	}
	return p.finish(p.repairAndDismiss(ctx))
}

func (p *pass) repairAndDismiss(ctx context.Context) error {
	known := p.damageReviewed.Load()
	if err := p.repairAll(ctx); err != nil {
		return err
	}
	if err := p.reconcile(ctx); err != nil {
		return err
	}
	if p.damageReviewed.Load() > known {
		p.report.Unplaced = 0 // they are met again
		if err := p.repairAll(ctx); err != nil {
			return err
		}
	}
	return p.DismissDrained(ctx)
}

func (p *pass) repairAll(ctx context.Context) error {
	if err := p.repairMetadata(ctx); err != nil {
		return err
	}
	margins, err := p.survey()
	if err != nil {
		return err
	}
	// One scan of the index for each margin needs no list of segments in memory.
	for _, margin := range margins {
		if err := p.repairAtMargin(ctx, margin); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (p *pass) repairMetadata(ctx context.Context) error {
	written, err := p.RepairMetadata(ctx, p.isAwaited)
	p.add(Report{BytesWritten: written})
	return err
}

// survey adds up the work, and returns the margins that occur in it, lowest first.
// It seals the open segments if that lets one be repaired in place.
func (p *pass) survey() (margins []int, err error) {
	disks, occurs, needsSeal := p.disks(), map[int]bool{}, false
	for seg, err := range p.allSegments() {
		if err != nil {
			return nil, err
		}
		fragments := p.toRebuild(disks, seg.Info)
		if len(fragments) == 0 {
			continue
		}
		occurs[disks.Margin(seg.Info)] = true
		p.progress.expect(seg.FragmentSize() * int64(len(fragments)))
		isOnUsableDisk := func(fragment int) bool { return disks[seg.Fragments[fragment].Disk].Usable() }
		needsSeal = needsSeal || !seg.Sealed && slices.ContainsFunc(fragments, isOnUsableDisk)
	}
	if needsSeal {
		err = p.cfg.Committer.Seal()
	}
	return slices.Sorted(maps.Keys(occurs)), err
}

// repairAtMargin repairs the segments that can lose exactly so many more disks.
func (p *pass) repairAtMargin(ctx context.Context, margin int) error {
	disks := p.disks()
	repairs, ctx := errgroup.WithContext(ctx)
	// Each keeps a stripe of disks busy, and one more makes use of the time between two.
	repairs.SetLimit(min(1+len(disks)/p.cfg.Pool.Code().Fragments(), maxEdits))
	for seg, err := range p.allSegments() {
		if err != nil {
			return errors.Join(repairs.Wait(), err)
		}
		if fragments := p.toRebuild(disks, seg.Info); len(fragments) > 0 && disks.Margin(seg.Info) == margin {
			repairs.Go(func() error { return p.repairSegment(ctx, seg.Info, len(fragments)) })
		}
		if ctx.Err() != nil {
			break
		}
	}
	return repairs.Wait()
}

func (p *pass) repairSegment(ctx context.Context, info segment.Info, damaged int) error {
	work := p.progress.begin(info.FragmentSize() * int64(damaged))
	defer work.end()
	repaired, err := p.rebuild(ctx, info.ID, work)
	p.add(Report{ErrorsFound: damaged, ErrorsRepaired: min(repaired, damaged)})
	return err
}
