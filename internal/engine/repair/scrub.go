package repair

import (
	"context"
	"time"

	"github.com/lrcfs/lrcfs/internal/segment"
)

// Scrub checks every byte of fragments, metadata and labels against its checksum,
// and repairs what it finds. It goes on from where an interrupted scrub stopped.
func (r *Repairer) Scrub(ctx context.Context, opts Options) (Report, error) {
	p := r.newPass(opts)
	return p.finish(p.scrub(ctx))
}

func (p *pass) scrub(ctx context.Context) error {
	// The metadata comes first: sealing and sweeping would do away with some of its damage, unseen.
	if err := p.scrubMetadata(ctx); err != nil {
		return err
	}
	if err := p.prepare(ctx); err != nil {
		return err
	}
	began := time.Now()
	if err := p.scrubSegments(ctx); err != nil {
		return err
	}
	// Metadata that was written while a bad sector hung a disk has gone around that disk.
	if !p.opts.NoRepair && p.cfg.Pool.WasHungSince(began) {
		if err := p.repairMetadataDespiteHangs(ctx); err != nil {
			return err
		}
	}
	return p.reconcile(ctx)
}

func (p *pass) scrubMetadata(ctx context.Context) error {
	p.cfg.Pool.Probe()
	p.cfg.Pool.AwaitBriefHangs(ctx)
	labels := p.cfg.Pool.CheckLabels(!p.opts.NoRepair)
	bytes, damaged, err := p.CheckMetadata(ctx, p.class())
	p.add(Report{BytesChecked: labels.Bytes + bytes, ErrorsFound: labels.Found + damaged, ErrorsRepaired: labels.Repaired})
	if err != nil || p.opts.NoRepair {
		return err
	}
	if err := p.repairMetadataDespiteHangs(ctx); err != nil {
		return err
	}
	p.add(Report{ErrorsRepaired: damaged})
	return nil
}

// repairMetadataDespiteHangs allows for a disk that the new copies need being busy with one bad sector after
// another, which a scrub brings about. A repair does not wait like this: endangered segments come first.
func (p *pass) repairMetadataDespiteHangs(ctx context.Context) error {
	for range maxHangs {
		p.cfg.Pool.AwaitBriefHangs(ctx)
		began := time.Now()
		if err := p.repairMetadata(ctx); err != nil || !p.cfg.Pool.WasHungSince(began) {
			return err
		}
	}
	return nil
}

func (p *pass) scrubSegments(ctx context.Context) error {
	mark, err := p.loadBookmark()
	if err != nil {
		return err
	}
	// Segments that are made from now on are left, so that a busy pool does not keep this going.
	segments := p.cfg.Index.SegmentsIn(mark.Next, p.cfg.IDs.Next())
	for seg, err := range segments {
		if err != nil {
			return err
		}
		p.progress.expect(rawSize(seg.Info))
	}
	for seg, err := range segments {
		if err != nil {
			return err
		}
		if err := p.scrubSegment(ctx, seg.ID, rawSize(seg.Info)); err != nil {
			return err
		}
		if err := p.saveBookmark(bookmark{Next: seg.ID + 1, Finished: mark.Finished}); err != nil {
			return err
		}
	}
	return p.saveBookmark(bookmark{Finished: time.Now().UTC()})
}

func (p *pass) scrubSegment(ctx context.Context, id uint64, size int64) error {
	work := p.progress.begin(size)
	defer work.end()
	p.cfg.Pool.AwaitBriefHangs(ctx)
	var verified []segment.Fragment
	_, err := p.editSegment(ctx, id, func(info *segment.Info) error {
		found, err := p.cfg.Fragments.Verify(ctx, *info, p.class(), work.pace(size))
		p.add(Report{BytesChecked: found.Bytes})
		if err != nil {
			return err
		}
		info.DropSurplus(found.Whole)
		p.recordFindings(info, found.States, found.Lost)
		verified = info.Fragments
		return nil
	})
	if err != nil {
		return err
	}
	// A segment that was freed meanwhile has lost its files, and rightly.
	if _, exists, err := p.cfg.Index.Segment(id); err != nil || !exists {
		return err
	}
	disks, damaged := p.disks(), 0
	for _, f := range verified {
		if f.State != segment.Whole && wasAsked(disks[f.Disk]) {
			damaged++
		}
	}
	p.add(Report{ErrorsFound: damaged})
	if damaged == 0 || p.opts.NoRepair {
		return nil
	}
	repaired, err := p.rebuild(ctx, id, work)
	p.add(Report{ErrorsRepaired: min(repaired, damaged)})
	return err
}

func rawSize(info segment.Info) int64 { return info.FragmentSize() * int64(len(info.Fragments)) }
