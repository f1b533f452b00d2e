//go:build ignore

package store

// Add makes members of empty directories. New data goes to them at once.
func (s *Store) Add(paths []string, size int64, tag pool.Tagger) (warnings []string, err error) {
	if err := s.drainFormer(paths); err != nil {
		return nil, err
	}
	if warnings, err = s.pool.Add(paths, size, tag); err != nil {
		return nil, err
	}
	if err := s.Seal(); err != nil {
		return nil, err
	}
	_, err = s.MendMetadata(context.Background(), func(m pool.Member) bool { return !m.Readable() })
	return warnings, err
}

// BringOnline undoes TakeOffline, and checks what the members hold.
func (s *Store) BringOnline(members []pool.Member) error {
	if err := s.pool.BringOnline(members); err != nil {
		return err
	}
	return s.sweepIfDue(context.Background())
}

// Retire has repair drain some members, unless what they hold would not fit on the rest.
func (s *Store) Retire(members []pool.Member) error {
	if err := s.Seal(); err != nil {
		return err
	}
	code := s.pool.Code()
	rest := slices.DeleteFunc(s.pool.Members(), func(m pool.Member) bool { return m.Leaving || pool.Among(members, m) })
	if least := code.Tolerance() + 1; len(rest) < least {
		return fmt.Errorf("that would leave %d of the %d disks that %s needs at the least to survive the loss of %d; "+
			"first add a disk, or choose another code with lrcfs rebalance --code", len(rest), least, code, code.Tolerance())
	}
	if err := s.checkFit(code, members, "on the other disks"); err != nil {
		return err
	}
	if err := s.pool.Retire(members); err != nil {
		return err
	}
	return s.Seal()
}

// SetCode changes the code of new segments, unless the data would not fit with it.
func (s *Store) SetCode(code *lrc.Code) error {
	if disks := countUsable(s.pool.Members()); disks < code.Fragments() {
		return fmt.Errorf("%s needs %d disks, and %d are in use; add some with lrcfs disk add, or see which codes fit with lrcfs plan",
			code, code.Fragments(), disks)
	}
	if err := cmp.Or(s.Seal(), s.checkFit(code, nil, "with "+code.String())); err != nil {
		return err
	}
	return s.pool.SetCode(code)
}

func (s *Store) checkFit(code *lrc.Code, without []pool.Member, how string) error {
	data, room, err := s.Fit(code, without)
	if err == nil && data > room {
		data, err = s.dataOnce()
	}
	if err == nil && data > room {
		return fmt.Errorf("the pool holds %s, and only %s would fit %s; delete %s, or add a disk first",
			humanize.IBytes(uint64(data)), humanize.IBytes(uint64(room)), how, humanize.IBytes(uint64(data-room)))
	}
	return err
}

// dataOnce counts shared bytes once, for which it reads every extent.
func (s *Store) dataOnce() (data int64, err error) {
	var coveredErr error
	err = s.EachSegment(0, func(seg Segment) bool {
		var covered int64
		covered, coveredErr = s.Covered(seg.ID)
		data += covered
		return coveredErr == nil
	})
	return data, cmp.Or(err, coveredErr)
}

// TakeOffline lets go of some members, unless that would stop the pool or hide data.
func (s *Store) TakeOffline(members []pool.Member) error {
	const advice = "; take fewer disks offline, or first bring back or repair the others"
	if s.pool.QuorumWithout(members) != nil {
		return errors.New("too few disks would be left to write" + advice)
	}
	if err := s.Seal(); err != nil {
		return err
	}
	now, then := s.Roll(), s.Roll()
	for _, m := range members {
		m.Disk, m.State, m.MayBeWaking = nil, pool.Offline, false
		then[m.Number] = m
	}
	var hidden int64
	if err := s.EachSegment(0, func(seg Segment) bool {
		if then.Margin(seg.Info) < 0 && !slices.Equal(then.Unreadable(seg.Info), now.Unreadable(seg.Info)) {
			hidden += seg.Live
		}
		return true
	}); err != nil {
		return err
	}
	if hidden > 0 {
		return fmt.Errorf("up to %s of files could not be read"+advice, humanize.IBytes(uint64(hidden)))
	}
	// The metadata moves out of the way first, as the next mount may need it.
	if err := s.moveMetadataOff(members); err != nil {
		return err
	}
	return cmp.Or(s.pool.TakeOffline(members), s.Commit())
}

// moveMetadataOff sees to it that every file has a copy on some other disk.
func (s *Store) moveMetadataOff(members []pool.Member) error {
	stays := func(m pool.Member) bool { return m.Readable() && !pool.Among(members, m) }
	if !slices.ContainsFunc(s.pool.Root().Metadata(), func(f pool.File) bool { return goodCopies(f, s.pool.Members(), stays) == 0 }) {
		return nil
	}
	s.avoided.Store(&members)
	defer s.avoided.Store(nil)
	_, err := s.checkpoint(context.Background())
	return err
}

// Replace makes an empty directory a member in the place of old. Repair then fills it.
func (s *Store) Replace(old, path string) error {
	if err := s.drainFormer([]string{path}); err != nil {
		return err
	}
	return s.pool.Replace(old, path)
}

// drainFormer has any former member at the paths give what it has, so that it can be emptied and join anew.
// One that the pool still needs is left as a leaving member.
func (s *Store) drainFormer(paths []string) error {
	if s.readOnly {
		return nil
	}
	if err := s.pool.RecallFormer(paths...); err != nil {
		return err
	}
	isNamed := func(m pool.Member) bool { return m.Leaving && m.Readable() && slices.Contains(paths, string(m.Path)) }
	if !slices.ContainsFunc(s.mayHoldSurplus(), isNamed) {
		return nil
	}
	ctx := context.Background()
	if err := s.sweepIfDue(ctx); err != nil {
		return err
	}
	if err := s.ReviewCopies(ctx, disk.Foreground); err != nil {
		return err
	}
	return s.DismissDrained(ctx)
}

// AdoptEmptied replaces each missing member whose directory is there, and empty.
func (s *Store) AdoptEmptied() (adopted, refusals []string, err error) {
	if s.readOnly {
		return nil, nil, errReadOnly
	}
	return s.pool.Adopt()
}

// DismissDrained ends the membership of the leaving disks that nothing is kept on any more.
// One that is here stays until it is known to hold no surplus copy that the pool needs.
func (s *Store) DismissDrained(ctx context.Context) error {
	if err := s.dismissDrained(ctx); err != nil {
		return err
	}
	return s.pool.EmptyFormer()
}

func (s *Store) dismissDrained(ctx context.Context) error {
	if !slices.ContainsFunc(s.pool.Members(), func(m pool.Member) bool { return m.Leaving }) {
		return nil
	}
	unlock, err := s.mending.lockAll(ctx) // a mend may be about to record a copy on one of them
	if err != nil {
		return err
	}
	defer unlock()
	s.committing.Lock()
	defer s.committing.Unlock()
	if err := s.commit(false); err != nil {
		return err
	}
	members := s.pool.Members()
	used, err := s.usage(members)
	if err != nil {
		return err
	}
	unreviewed := s.mayHoldSurplus()
	for _, m := range members {
		if !m.Leaving || used[m.Number] > 0 || s.isWrittenTo(m) {
			continue
		}
		isHere := m.Readable() && !m.Offline
		if isHere && pool.Among(unreviewed, m) {
			continue
		}
		if err := s.pool.Dismiss(m, isHere); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) isWrittenTo(m pool.Member) bool {
	return slices.ContainsFunc(s.openSegments(), func(o *openSegment) bool {
		return !o.durable.Sealed && slices.ContainsFunc(o.layout.Fragments, func(f segment.Fragment) bool { return f.Disk == m.Number })
	})
}
