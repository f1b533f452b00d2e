//go:build ignore

package compact

// maxPasses bounds the work on a busy pool. One is not always enough: while
// the old disks are still full, what moves off them is written short.
const maxPasses = 4

// Rebalance gives every segment the pool's code at the greatest width and the least
// risk that there is room for, and then evens out the disks. It changes the code
// first, unless that is nil. It keeps no state, so another run goes on with the work.
// It must not run beside a scrub or repair.
func Rebalance(ctx context.Context, v *volume.Volume, code *lrc.Code, opts Options) (Report, error) {
	r := run{store: (*store.Store)(v), Options: opts, unreadable: map[uint64]bool{}}
	err := r.rebalance(ctx, code)
	return r.Report, err
}

func (r *run) rebalance(ctx context.Context, code *lrc.Code) error {
	r.store.Pool().Probe()
	if err := r.needAllDisks(); err != nil {
		return err
	}
	if code != nil && code.String() != r.store.Pool().Code().String() {
		if err := r.store.SetCode(code); err != nil {
			return err
		}
	}
	// Surplus copies stand in the way of fragments that should move to their disks.
	if err := r.store.ReviewCopies(ctx, disk.Foreground); err != nil {
		return err
	}
	// Segments are only as safe as the metadata that finds them.
	if _, err := r.store.RewriteMetadata(ctx); err != nil {
		return err
	}
	for _, pass := range []func(context.Context) error{r.recode, r.even} {
		for range maxPasses {
			before := r.BytesMoved
			if err := r.store.Seal(); err != nil {
				return err
			}
			if err := pass(ctx); err != nil {
				return err
			}
			if r.BytesMoved == before {
				break
			}
		}
	}
	return r.store.Seal()
}

func (r *run) needAllDisks() error {
	for _, m := range r.store.Pool().Members() {
		if m.State != pool.Online && !m.Leaving {
			return fmt.Errorf("disk %s is %s, so segments would be written short; bring it back, or replace or remove it, and rebalance again", m.Path, m.State)
		}
	}
	return nil
}

// each calls fn for the sealed segments that there are now, with the members as they are at each.
func (r *run) each(ctx context.Context, fn func(store.Segment) error) (fnErr error) {
	end := r.store.NextSegment()
	err := r.store.EachSegment(0, func(seg store.Segment) bool {
		if fnErr = ctx.Err(); fnErr == nil && seg.ID < end && seg.Sealed && seg.Live > 0 {
			fnErr = fn(seg)
		}
		return fnErr == nil && seg.ID < end
	})
	return cmp.Or(err, fnErr)
}

func (r *run) recode(ctx context.Context) error {
	roll := r.store.Roll()
	next, _ := r.store.NextLayout() // with no room there is none, and nothing can be bettered
	var pending int64
	if err := r.each(ctx, func(seg store.Segment) error {
		if r.isOutdone(roll, seg.Info, next) {
			pending += seg.Length - seg.Dead()
		}
		return nil
	}); err != nil {
		return err
	}
	r.expected = r.BytesMoved + pending
	return r.each(ctx, func(seg store.Segment) error {
		if !r.isOutdone(roll, seg.Info, next) || r.unreadable[seg.ID] {
			return nil
		}
		if _, err := r.move(ctx, []store.Segment{seg}); err != nil {
			return err
		}
		if now, err := r.store.NextLayout(); err == nil {
			next = now
		}
		return r.needAllDisks()
	})
}

// isOutdone reports whether a segment has an old code, or would be wider or safer in the layout next.
func (r *run) isOutdone(roll store.Roll, info, next segment.Info) bool {
	switch width := len(info.Fragments); {
	case info.Code.String() != r.store.Pool().Code().Shorten(width).String():
		return true
	case next.Code == nil || width > len(next.Fragments):
		return false
	case width < len(next.Fragments):
		return true
	}
	return pool.Risk(next.Code, roll.Disks(next)) < pool.Risk(info.Code, roll.Disks(info))
}

// even copies fragments from the fullest disks to the emptiest. Nothing is decoded.
func (r *run) even(ctx context.Context) error {
	disks, err := r.store.Candidates()
	if err != nil {
		return err
	}
	r.expected = r.BytesMoved + imbalance(disks)
	return r.each(ctx, func(seg store.Segment) error {
		roll := r.store.Roll()
		homes := betterHomes(roll, seg.Info, disks)
		if len(homes) == 0 || !roll.IsWhole(seg.Info) {
			return nil
		}
		err := r.copyFragments(ctx, seg.ID, homes)
		if err == nil {
			disks, err = r.store.Candidates()
		}
		return errors.Join(err, r.needAllDisks())
	})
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

// betterHomes pairs a segment's fragments on the fullest disks with the emptiest that
// hold none, where the move brings the two closer and adds no risk.
func betterHomes(roll store.Roll, info segment.Info, roomiest []pool.Candidate) map[int]pool.Member {
	size, homes := info.FragmentSize(), map[int]pool.Member{}
	holds := func(c pool.Candidate) int {
		return slices.IndexFunc(info.Fragments, func(f segment.Fragment) bool { return f.Disk == c.Number })
	}
	spares := slices.DeleteFunc(slices.Clone(roomiest), func(c pool.Candidate) bool { return holds(c) >= 0 || c.Room < size })
	info.Fragments = slices.Clone(info.Fragments)
	for _, from := range slices.Backward(roomiest) {
		fragment := holds(from)
		if _, moved := homes[fragment]; fragment < 0 || moved {
			continue
		}
		risk := pool.Risk(info.Code, roll.Disks(info))
		i := slices.IndexFunc(spares, func(to pool.Candidate) bool {
			return to.Rank()-from.Rank() > size*3/2 && roll.RiskWith(info, fragment, to.Member) <= risk
		})
		if i >= 0 {
			homes[fragment], info.Fragments[fragment].Disk = spares[i].Member, spares[i].Number
			spares = slices.Delete(spares, i, i+1)
		}
	}
	return homes
}

func (r *run) copyFragments(ctx context.Context, id uint64, homes map[int]pool.Member) error {
	return r.store.Mend(ctx, id, func(info *segment.Info) error {
		targets := map[int]*disk.Disk{}
		for fragment, home := range homes {
			// A disk that has a copy of any fragment would lose it.
			if !slices.Contains(info.Holders(), home.Number) {
				targets[fragment] = home.Disk
			}
		}
		copied, err := r.store.Fragments().Rebuild(ctx, *info, targets, disk.Foreground, nil)
		for _, fragment := range copied.Done {
			// One that lacks blocks is left for a sweep: the original may have them.
			if copied.Found[fragment] == segment.Whole {
				info.Rehome(fragment, homes[fragment].Number, segment.Whole)
				r.Fragments++
				r.advance(info.FragmentSize())
			}
		}
		return err
	})
}
