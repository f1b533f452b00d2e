package repair

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/compact"
	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// maxRebalancePasses bounds the work on a busy pool. One is not always enough: while
// the old disks are still full, what moves off them is written short.
const maxRebalancePasses = 4

// Rebalanced is what a Rebalance did.
type Rebalanced struct {
	compact.Report
	// Fragments were copied to other disks as they are.
	Fragments int
}

// Rebalance gives every segment the pool's code, at the greatest width and the least risk that there
// is room for, and then evens out the disks. It keeps no state, so another run goes on with the work.
func (r *Repairer) Rebalance(ctx context.Context, progress func(done, total int64)) (Rebalanced, error) {
	b := rebalance{Repairer: r, run: r.cfg.Compactor.NewRun(progress)}
	err := b.makePasses(ctx)
	return Rebalanced{Report: b.run.Report, Fragments: b.copied}, err
}

type rebalance struct {
	*Repairer
	run    *compact.Run
	copied int
}

func (b *rebalance) makePasses(ctx context.Context) error {
	// Surplus copies stand in the way of fragments that should move to their disks.
	if err := b.ReviewCopies(ctx, disk.Foreground); err != nil {
		return err
	}
	// Segments are only as safe as the metadata that finds them.
	if _, err := b.RewriteMetadata(ctx); err != nil {
		return err
	}
	for _, pass := range []func(context.Context) error{b.run.Recode, b.evenOut} {
		for range maxRebalancePasses {
			before := b.run.BytesMoved
			if err := b.cfg.Committer.Seal(); err != nil {
				return err
			}
			if err := pass(ctx); err != nil {
				return err
			}
			if b.run.BytesMoved == before {
				break
			}
		}
	}
	return b.cfg.Committer.Seal()
}

// evenOut copies fragments from the fullest disks to the emptiest. Nothing is decoded.
func (b *rebalance) evenOut(ctx context.Context) error {
	roomiest, err := b.cfg.Space.Candidates()
	if err != nil {
		return err
	}
	b.run.Expect(imbalance(roomiest))
	for seg, err := range b.cfg.Index.SegmentsIn(0, b.cfg.IDs.Next()) {
		if err := errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		disks := b.disks()
		if !seg.Sealed || seg.Live == 0 || !disks.IsWhole(seg.Info) {
			continue
		}
		targets := emptierDisks(disks, seg.Info, roomiest)
		if len(targets) == 0 {
			continue
		}
		err := b.copyFragments(ctx, seg.ID, targets)
		if err == nil {
			roomiest, err = b.cfg.Space.Candidates()
		}
		if err := errors.Join(err, compact.NeedAllDisks(b.cfg.Pool.Members())); err != nil {
			return err
		}
	}
	return nil
}

// imbalance estimates the bytes that have to move.
func imbalance(disks []pool.Candidate) (bytes int64) {
	var mean int64
	for _, c := range disks {
		mean += c.Rank() / int64(len(disks))
	}
	for _, c := range disks {
		bytes += max(0, c.Rank()-mean)
	}
	return bytes
}

// emptierDisks pairs a segment's fragments on the fullest disks with the emptiest that
// hold none, where the move brings the two closer and adds no risk.
func emptierDisks(disks diskmap.Map, info segment.Info, roomiest []pool.Candidate) map[int]pool.Member {
	size, targets := info.FragmentSize(), map[int]pool.Member{}
	minGap := size * 3 / 2 // a move narrows the gap by two fragments, and must not invite the move back
	spares := slices.DeleteFunc(slices.Clone(roomiest), func(c pool.Candidate) bool {
		return fragmentOn(info, c.Number) >= 0 || c.Room < size
	})
	info = info.Clone()
	for _, from := range slices.Backward(roomiest) {
		fragment := fragmentOn(info, from.Number)
		if _, moved := targets[fragment]; fragment < 0 || moved {
			continue
		}
		risk := pool.Risk(info.Code, disks.Disks(info))
		i := slices.IndexFunc(spares, func(to pool.Candidate) bool {
			return to.Rank()-from.Rank() > minGap && disks.RiskWith(info, fragment, to.Member) <= risk
		})
		if i >= 0 {
			targets[fragment], info.Fragments[fragment].Disk = spares[i].Member, spares[i].Number
			spares = slices.Delete(spares, i, i+1)
		}
	}
	return targets
}

func (b *rebalance) copyFragments(ctx context.Context, id uint64, targets map[int]pool.Member) error {
	_, err := b.editSegment(ctx, id, func(info *segment.Info) error {
		// A disk that has a copy of any fragment would lose it.
		maps.DeleteFunc(targets, func(_ int, m pool.Member) bool { return slices.Contains(info.Holders(), m.Number) })
		copied, err := b.cfg.Fragments.Rebuild(ctx, *info, disksOf(targets), disk.Foreground, nil)
		for _, fragment := range copied.Done {
			// A copy that lacks blocks is left for a sweep: the original may have them.
			if copied.Found[fragment] == segment.Whole {
				info.Rehome(fragment, targets[fragment].Number, segment.Whole)
				b.copied++
				b.run.Advance(info.FragmentSize())
			}
		}
		return err
	})
	return err
}
