//go:build ignore

package scrub

// Repair rebuilds the fragments and metadata that are known to be missing or damaged.
func Repair(ctx context.Context, v *volume.Volume, opts Options) (Report, error) {
	p := newPass(v, opts)
	if p.store.ReadOnly() {
		return Report{}, errors.New("the pool is open read-only; mount it for writing to repair it")
	}
	if err := p.prepare(ctx); err != nil {
		return Report{}, err
	}
	return p.finish(p.repairAndDismiss(ctx))
}

func (p *pass) repairAndDismiss(ctx context.Context) error {
	known := p.store.DamageReviewed()
	if err := p.repairAll(ctx); err != nil {
		return err
	}
	if err := p.reviewCopies(ctx); err != nil {
		return err
	}
	if p.store.DamageReviewed() > known {
		p.Unplaced = 0 // they are met again
		if err := p.repairAll(ctx); err != nil {
			return err
		}
	}
	return p.store.DismissDrained(ctx)
}

func (p *pass) repairAll(ctx context.Context) error {
	if err := p.mendMetadata(ctx); err != nil {
		return err
	}
	margins, err := p.survey()
	if err != nil {
		return err
	}
	// One scan of the index for each margin needs no list of segments in memory.
	for _, margin := range margins {
		roll := p.store.Roll()
		repairs, ctx := errgroup.WithContext(ctx)
		// Each keeps a stripe of disks busy, and one more makes use of the time between two.
		repairs.SetLimit(min(1+len(roll)/p.store.Pool().Code().Fragments(), store.MaxMends))
		err := p.store.EachSegment(0, func(seg store.Segment) bool {
			if wanting := p.wanting(roll, seg.Info); len(wanting) > 0 && roll.Margin(seg.Info) == margin {
				repairs.Go(func() error { return p.repairSegment(ctx, seg.Info, wanting) })
			}
			return ctx.Err() == nil
		})
		if err := cmp.Or(repairs.Wait(), err); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (p *pass) mendMetadata(ctx context.Context) error {
	written, err := p.store.MendMetadata(ctx, p.isAwaited)
	p.BytesWritten += written
	return err
}

// survey adds up the work, and returns the margins that occur in it, lowest first.
func (p *pass) survey() ([]int, error) {
	roll, margins, unsealed := p.store.Roll(), map[int]bool{}, false
	err := p.store.EachSegment(0, func(seg store.Segment) bool {
		if wanting := p.wanting(roll, seg.Info); len(wanting) > 0 {
			margins[roll.Margin(seg.Info)] = true
			p.total += seg.FragmentSize() * int64(len(wanting))
			unsealed = unsealed || !seg.Sealed && slices.ContainsFunc(wanting, func(f int) bool { return roll[seg.Fragments[f].Disk].Usable() })
		}
		return true
	})
	if err == nil && unsealed {
		err = p.store.Seal()
	}
	return slices.Sorted(maps.Keys(margins)), err
}

// wanting lists the fragments of a segment that should be written anew.
func (p *pass) wanting(roll store.Roll, info segment.Info) (fragments []int) {
	if info.Length == 0 {
		return nil
	}
	for i, f := range info.Fragments {
		m := roll[f.Disk]
		if (f.State != segment.Whole || !m.Readable() || m.Leaving) && !p.isAwaited(m) {
			fragments = append(fragments, i)
		}
	}
	return fragments
}

func (p *pass) repairSegment(ctx context.Context, info segment.Info, wanting []int) error {
	work := p.begin(info.FragmentSize() * int64(len(wanting)))
	defer work.end()
	mended, err := p.rebuild(ctx, info.ID, work)
	p.count(func(r *Report) {
		r.ErrorsFound, r.ErrorsRepaired = r.ErrorsFound+len(wanting), r.ErrorsRepaired+min(mended, len(wanting))
	})
	return err
}
