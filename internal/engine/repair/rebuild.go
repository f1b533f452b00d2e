//go:build ignore

package scrub

// rebuild writes a segment's wanting fragments anew, and returns how many are whole again.
func (p *pass) rebuild(ctx context.Context, id uint64, work *task) (mended int, err error) {
	var left segment.Info
	var unplaced int
	err = p.store.Mend(ctx, id, func(info *segment.Info) (err error) {
		mended, unplaced, err = p.rebuildWanting(ctx, info, work)
		left = info.Clone()
		return err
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

// maxHangs bounds the rebuilds of a fragment that are begun again because a disk hung. A bad
// sector that is slow to fail hangs its disk once, and is not read the next time.
const maxHangs = 8

// rebuildWanting goes on until each wanting fragment has been tried, as a rebuild may come upon more damage among its inputs.
func (p *pass) rebuildWanting(ctx context.Context, info *segment.Info, work *task) (mended, unplaced int, _ error) {
	tried, hangs, before := map[int]bool{}, map[int]int{}, info.Clone()
	for {
		roll := p.store.Roll()
		if roll.IsBeyondReach(*info, pool.Member.Readable) {
			if p.awaitHung(ctx, roll, *info, hangs) {
				continue
			}
			return mended, 0, nil
		}
		wanting := slices.DeleteFunc(p.wanting(roll, *info), func(fragment int) bool { return tried[fragment] })
		homes, err := p.findHomes(roll, before, *info, wanting)
		if err != nil {
			return mended, 0, err
		}
		if len(homes) == 0 {
			if len(wanting) > 0 && p.awaitHung(ctx, roll, *info, hangs) {
				continue
			}
			return mended, len(wanting), nil
		}
		rebuilt, err := p.rebuildOn(ctx, roll, info, homes, work)
		if err != nil {
			return mended, 0, err
		}
		for fragment := range homes {
			if errors.Is(rebuilt.Failed[fragment], disk.ErrHung) {
				hangs[fragment]++
				tried[fragment] = hangs[fragment] >= maxHangs
				continue
			}
			tried[fragment] = true
			if rebuilt.Failed[fragment] == nil && rebuilt.Found[fragment] == segment.Whole {
				mended++
			}
		}
	}
}

// awaitHung is for a segment that cannot be mended without a disk of its own which is hung, and reports
// whether that has answered. If the rebuild hung it, it is likely busy with a bad sector, which may take
// minutes. Work in the background does not wait, as it is started again when a disk answers.
func (p *pass) awaitHung(ctx context.Context, roll store.Roll, info segment.Info, hangs map[int]int) bool {
	fragment := slices.IndexFunc(info.Fragments, func(f segment.Fragment) bool { return roll[f.Disk].MayAnswer() })
	if p.Background || fragment < 0 || hangs[fragment] >= maxHangs {
		return false
	}
	if hangs[fragment]++; hangs[fragment] > 1 {
		p.store.Pool().AwaitHung(ctx)
	} else {
		p.store.Pool().AwaitBriefHangs(ctx)
	}
	return p.store.Roll()[info.Fragments[fragment].Disk].Readable()
}

func (p *pass) rebuildOn(ctx context.Context, roll store.Roll, info *segment.Info, homes map[int]pool.Member, work *task) (segment.Rebuilt, error) {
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
		return rebuilt, err
	}
	for _, fragment := range rebuilt.Done {
		info.Rehome(fragment, homes[fragment].Number, rebuilt.Found[fragment])
	}
	p.record(info, rebuilt.Found, rebuilt.Lost)
	return rebuilt, nil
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
		if f := &info.Fragments[i]; state < f.State {
			f.State = state
		} else if state > f.State {
			f.State = max(f.State, p.store.Credible(f.Disk, state))
		}
	}
	roll := p.store.Roll()
	allInPlace := !slices.ContainsFunc(info.Fragments, func(f segment.Fragment) bool {
		return roll[f.Disk].Readable() && p.store.Pool().Displaced(f.Disk)
	})
	// A disk that hangs now, perhaps over one of the lost blocks, was waited for when the pass needed it.
	wasAsked := func(m pool.Member) bool { return m.Readable() || m.MayAnswer() }
	if len(lost) == 0 || allInPlace && !roll.IsBeyondReach(*info, wasAsked) {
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
