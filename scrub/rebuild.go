package scrub

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/internal/store"
	"github.com/lrcfs/lrcfs/lrc"
)

// rebuild writes a segment's wanting fragments anew, and returns how many are whole again.
func (p *pass) rebuild(ctx context.Context, id uint64, work *task) (mended int, err error) {
	var left segment.Info
	var unplaced int
	err = p.store.Mend(ctx, id, func(info *segment.Info) error {
		// A rebuild may come upon more damage among its inputs.
		tried, before := map[int]bool{}, segment.Info{Fragments: slices.Clone(info.Fragments)}
		for {
			roll := p.store.Roll()
			wanting := slices.DeleteFunc(p.wanting(roll, *info), func(fragment int) bool { return tried[fragment] })
			for _, fragment := range wanting {
				tried[fragment] = true
			}
			if left = *info; isBeyondReach(roll, *info) {
				return nil
			}
			homes, err := p.findHomes(roll, before, *info, wanting)
			if unplaced += len(wanting) - len(homes); err != nil || len(homes) == 0 {
				return err
			}
			n, err := p.rebuildOn(ctx, roll, info, homes, work)
			if mended += n; err != nil {
				return err
			}
		}
	})
	if err != nil || left.Code == nil {
		return mended, err
	}
	saved, err := p.salvage(ctx, left)
	if saved {
		return len(left.Fragments), err
	}
	p.count(func(r *Report) { r.Unplaced += unplaced })
	return mended, err
}

// isBeyondReach reports whether too many of a segment's disks are away to decode it.
func isBeyondReach(roll store.Roll, info segment.Info) bool {
	var away []int
	for i, f := range info.Fragments {
		if !roll[f.Disk].Readable() {
			away = append(away, i)
		}
	}
	return info.Code.Margin(away) < 0
}

func (p *pass) rebuildOn(ctx context.Context, roll store.Roll, info *segment.Info, homes map[int]pool.Member, work *task) (mended int, err error) {
	defer p.occupy(homes)()
	targets := map[int]*disk.Disk{}
	for fragment, home := range homes {
		targets[fragment] = home.Disk
	}
	class := p.class()
	if roll.Margin(*info) <= 0 {
		class = disk.Foreground
	}
	rebuilt, err := p.store.Fragments().Rebuild(ctx, *info, targets, class, work.pace(expectedRead(*info, homes)))
	p.transferred(rebuilt.BytesRead, rebuilt.BytesWritten)
	if err != nil {
		return 0, err
	}
	for _, fragment := range rebuilt.Done {
		info.Fragments[fragment].Disk = homes[fragment].Number
		if rebuilt.Found[fragment] == segment.Whole {
			mended++
		}
	}
	p.record(info, rebuilt.Found, rebuilt.Lost)
	return mended, nil
}

func (p *pass) transferred(read, written int64) {
	p.count(func(r *Report) { r.BytesRead, r.BytesWritten = r.BytesRead+read, r.BytesWritten+written })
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

// record keeps what a pass over a segment found. What an outage alone explains is not held against it.
func (p *pass) record(info *segment.Info, states []segment.State, lost []segment.Range) {
	for i, state := range states {
		if state < info.Fragments[i].State || p.store.Pool().InPlace(info.Fragments[i].Disk) {
			info.Fragments[i].State = state
		}
	}
	roll := p.store.Roll()
	allInPlace := !slices.ContainsFunc(info.Fragments, func(f segment.Fragment) bool {
		return roll[f.Disk].Readable() && !p.store.Pool().InPlace(f.Disk)
	})
	if len(lost) == 0 || allInPlace && !isBeyondReach(roll, *info) {
		info.Lost = lost
	}
}

// salvage moves the files out of a segment that cannot be mended in place, because part
// of it is lost, or a fragment has no disk to leave for. No file may have bytes in a lost part.
func (p *pass) salvage(ctx context.Context, info segment.Info) (saved bool, err error) {
	roll := p.store.Roll()
	lost := roll.Unreadable(info)
	if len(lost) == 0 && !slices.ContainsFunc(roll.Disks(info), func(r pool.Record) bool { return r.Leaving }) {
		return false, nil
	}
	if hurts, err := p.store.HurtsFiles(info.ID, lost); err != nil || hurts {
		return false, err
	}
	err = p.store.Move(ctx, info.ID, func(bytes int64) { p.transferred(bytes, int64(float64(bytes)*info.Code.Overhead())) })
	if errors.Is(err, segment.ErrUnreadable) {
		return false, nil
	}
	return err == nil, cmp.Or(err, p.store.Reclaim())
}
