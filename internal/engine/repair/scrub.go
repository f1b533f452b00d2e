//go:build ignore

package scrub

// Scrub checks every byte of fragments, metadata and labels against its checksum,
// and repairs what it finds. It goes on from where an interrupted one stopped.
func Scrub(ctx context.Context, v *volume.Volume, opts Options) (Report, error) {
	p := newPass(v, opts)
	// Sealing and sweeping would do away with some of the damage, unseen.
	if err := p.scrubMetadata(ctx); err != nil {
		return p.finish(err)
	}
	if err := p.prepare(ctx); err != nil {
		return p.finish(err)
	}
	began := time.Now()
	if err := p.scrubSegments(ctx); err != nil {
		return p.finish(err)
	}
	// Metadata that was written while a bad sector hung a disk has gone around that disk.
	if !p.NoRepair && p.store.Pool().WasHungSince(began) {
		if err := p.mendMetadataPatiently(ctx); err != nil {
			return p.finish(err)
		}
	}
	return p.finish(p.reviewCopies(ctx))
}

func (p *pass) scrubMetadata(ctx context.Context) error {
	p.store.Pool().Probe()
	p.store.Pool().AwaitBriefHangs(ctx)
	labels := p.store.Pool().CheckLabels(!p.NoRepair)
	bytes, flawed, err := p.store.CheckMetadata(ctx, p.class())
	p.BytesChecked += labels.Bytes + bytes
	p.ErrorsFound += labels.Found + flawed
	p.ErrorsRepaired += labels.Repaired
	if err != nil || p.NoRepair {
		return err
	}
	if err := p.mendMetadataPatiently(ctx); err != nil {
		return err
	}
	p.ErrorsRepaired += flawed
	return nil
}

// mendMetadataPatiently allows for a disk that the new copies need being busy with one bad sector after another.
func (p *pass) mendMetadataPatiently(ctx context.Context) error {
	for range maxHangs {
		p.store.Pool().AwaitBriefHangs(ctx)
		began := time.Now()
		if err := p.mendMetadata(ctx); err != nil || !p.store.Pool().WasHungSince(began) {
			return err
		}
	}
	return nil
}

func (p *pass) scrubSegments(ctx context.Context) error {
	mark, err := loadBookmark(p.store)
	if err != nil {
		return err
	}
	end := p.store.NextSegment() // or a busy pool would keep it going
	each := func(fn func(segment.Info) error) (fnErr error) {
		err := p.store.EachSegment(mark.Next, func(seg store.Segment) bool {
			if seg.ID < end {
				fnErr = fn(seg.Info)
			}
			return seg.ID < end && fnErr == nil
		})
		return cmp.Or(err, fnErr)
	}
	if err := each(func(info segment.Info) error {
		p.total += rawSize(info)
		return nil
	}); err != nil {
		return err
	}
	if err := each(func(info segment.Info) error {
		if err := p.scrubSegment(ctx, info); err != nil {
			return err
		}
		return bookmark{Next: info.ID + 1, Finished: mark.Finished}.save(p.store)
	}); err != nil {
		return err
	}
	return bookmark{Finished: time.Now().UTC()}.save(p.store)
}

func (p *pass) scrubSegment(ctx context.Context, info segment.Info) error {
	size := rawSize(info)
	work := p.begin(size)
	defer work.end()
	p.store.Pool().AwaitBriefHangs(ctx)
	var verified segment.Info
	err := p.store.Mend(ctx, info.ID, func(info *segment.Info) error {
		found, err := p.store.Fragments().Verify(ctx, *info, p.class(), work.pace(size))
		if p.BytesChecked += found.Bytes; err == nil {
			info.DropSurplus(found.Whole)
			p.record(info, found.States, found.Lost)
			verified = *info
		}
		return err
	})
	// One that was freed meanwhile has lost its files, and rightly.
	if _, exists, lookupErr := p.store.Segment(info.ID); err != nil || !exists || verified.Code == nil {
		return cmp.Or(err, lookupErr)
	}
	roll, damaged := p.store.Roll(), 0
	for _, f := range verified.Fragments {
		if m := roll[f.Disk]; f.State != segment.Whole && (m.Readable() || m.MayAnswer()) {
			damaged++
		}
	}
	if p.ErrorsFound += damaged; damaged == 0 || p.NoRepair {
		return nil
	}
	mended, err := p.rebuild(ctx, info.ID, work)
	p.ErrorsRepaired += min(mended, damaged)
	return err
}

func rawSize(info segment.Info) int64 { return info.FragmentSize() * int64(len(info.Fragments)) }
