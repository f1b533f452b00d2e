package repair

import (
	"context"
	"errors"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// maxHangs bounds the rebuilds of a fragment that are begun again because a disk hung. A bad
// sector that is slow to fail hangs its disk once, and is not read the next time.
const maxHangs = 8

// toRebuild lists the fragments of a segment that should be written anew.
func (p *pass) toRebuild(disks diskmap.Map, info segment.Info) (fragments []int) {
	if info.Length == 0 {
		return nil
	}
	for i, f := range info.Fragments {
		if m := disks[f.Disk]; (!disks.IsSound(f) || m.Leaving) && !p.isAwaited(m) {
			fragments = append(fragments, i)
		}
	}
	return fragments
}

// rebuild writes anew the fragments of a segment that need it, and returns how many are whole again.
func (p *pass) rebuild(ctx context.Context, id uint64, work *step) (repaired int, err error) {
	var after segment.Info
	var unplaced int
	_, err = p.editSegment(ctx, id, func(info *segment.Info) (err error) {
		repaired, unplaced, err = p.rebuildFragments(ctx, info, work)
		after = info.Clone()
		return err
	})
	if err != nil || after.Code == nil {
		return repaired, err
	}
	moved, err := p.moveFilesOut(ctx, after)
	if moved {
		return len(after.Fragments), err
	}
	p.add(Report{Unplaced: unplaced})
	return repaired, err
}

// rebuildFragments goes on until each fragment has been tried, as a rebuild may find more damage among its inputs.
func (p *pass) rebuildFragments(ctx context.Context, info *segment.Info, work *step) (repaired, unplaced int, _ error) {
	tried, hangs, before := map[int]bool{}, map[int]int{}, info.Clone()
	for {
		disks := p.disks()
		if disks.IsBeyondReach(*info, pool.Member.Readable) {
			if p.awaitHung(ctx, disks, *info, hangs) {
				continue
			}
			return repaired, 0, nil
		}
		fragments := slices.DeleteFunc(p.toRebuild(disks, *info), func(fragment int) bool { return tried[fragment] })
		targets, err := p.findTargets(disks, before, *info, fragments)
		if err != nil {
			return repaired, 0, err
		}
		if len(targets) == 0 {
			if len(fragments) > 0 && p.awaitHung(ctx, disks, *info, hangs) {
				continue
			}
			return repaired, len(fragments), nil
		}
		rebuilt, err := p.rebuildOn(ctx, disks, info, targets, work)
		if err != nil {
			return repaired, 0, err
		}
		for fragment := range targets {
			if errors.Is(rebuilt.Failed[fragment], disk.ErrHung) {
				hangs[fragment]++
				tried[fragment] = hangs[fragment] >= maxHangs
				continue
			}
			tried[fragment] = true
			if rebuilt.Failed[fragment] == nil && rebuilt.Found[fragment] == segment.Whole {
				repaired++
			}
		}
	}
}

// awaitHung is for a segment that cannot be repaired without a disk of its own which is hung, and reports
// whether that disk has answered. If the rebuild hung it, it is likely busy with a bad sector, which may take
// minutes. Work in the background does not wait, as it is started again when a disk answers.
func (p *pass) awaitHung(ctx context.Context, disks diskmap.Map, info segment.Info, hangs map[int]int) bool {
	fragment := slices.IndexFunc(info.Fragments, func(f segment.Fragment) bool { return disks[f.Disk].MayAnswer() })
	if p.opts.Background || fragment < 0 || hangs[fragment] >= maxHangs {
		return false
	}
	hangs[fragment]++
	if hangs[fragment] > 1 {
		p.cfg.Pool.AwaitHung(ctx)
	} else {
		p.cfg.Pool.AwaitBriefHangs(ctx)
	}
	return p.disks()[info.Fragments[fragment].Disk].Readable()
}

func (p *pass) rebuildOn(
	ctx context.Context, disks diskmap.Map, info *segment.Info, targets map[int]pool.Member, work *step,
) (segment.Rebuilt, error) {
	defer p.targets.occupy(targets)()
	class := p.class()
	if disks.Margin(*info) <= 0 {
		class = disk.Foreground // one more loss would be too many
	}
	rebuilt, err := p.cfg.Fragments.Rebuild(ctx, *info, disksOf(targets), class, work.pace(expectedRead(*info, targets)))
	p.add(Report{BytesRead: rebuilt.BytesRead, BytesWritten: rebuilt.BytesWritten})
	if err != nil {
		return rebuilt, err
	}
	for _, fragment := range rebuilt.Done {
		info.Rehome(fragment, targets[fragment].Number, rebuilt.Found[fragment])
	}
	p.recordFindings(info, rebuilt.Found, rebuilt.Lost)
	return rebuilt, nil
}

// expectedRead is what rebuilding the fragments reads, if all the others are sound.
func expectedRead(info segment.Info, fragments map[int]pool.Member) int64 {
	code := info.Code
	var want []int
	cost := make([]int, code.Fragments()*code.Symbols())
	for symbol := range cost {
		cost[symbol] = 1
		if _, wanted := fragments[symbol/code.Symbols()]; wanted {
			want, cost[symbol] = append(want, symbol), lrc.Unavailable
		}
	}
	inputs := code.DataSymbols()
	if plan, err := code.Plan(want, cost); err == nil {
		inputs = len(plan.Inputs())
	}
	return info.FragmentSize() * int64(inputs) / int64(code.Symbols())
}

// moveFilesOut empties a segment that cannot be repaired in place, because part of it is lost, or because
// a fragment on a leaving disk has nowhere to go. It does nothing if a file has bytes in a lost part.
func (p *pass) moveFilesOut(ctx context.Context, info segment.Info) (moved bool, err error) {
	disks := p.disks()
	lost := disks.Unreadable(info)
	if len(lost) == 0 && !slices.ContainsFunc(disks.Disks(info), func(r pool.Record) bool { return r.Leaving }) {
		return false, nil
	}
	if hurts, err := p.cfg.Index.HurtsFiles(info.ID, lost); err != nil || hurts {
		return false, err
	}
	err = p.cfg.Compactor.Move(ctx, info.ID, func(bytes int64) {
		p.add(Report{BytesRead: bytes, BytesWritten: int64(float64(bytes) * info.Code.Overhead())})
	})
	if errors.Is(err, segment.ErrUnreadable) {
		return false, nil
	}
	reclaimErr := p.cfg.Committer.Reclaim()
	if err != nil {
		return false, err
	}
	return true, reclaimErr
}
