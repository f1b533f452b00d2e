//go:build ignore

package store

// MaxMends is how many calls of Mend can work at once.
const MaxMends = 8

// mendLocks admits MaxMends mends, each of another segment, or else one caller that excludes them all.
type mendLocks struct {
	slots *semaphore.Weighted

	mu   sync.Mutex
	busy map[uint64]chan struct{} // closed when the segment's mend ends
}

func (l *mendLocks) lockAll(ctx context.Context) (unlock func(), err error) {
	return func() { l.slots.Release(MaxMends) }, l.slots.Acquire(ctx, MaxMends)
}

func (l *mendLocks) lock(ctx context.Context, id uint64) (unlock func(), err error) {
	if err := l.slots.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	done := make(chan struct{})
	for other := l.claim(id, done); other != nil; other = l.claim(id, done) {
		select {
		case <-other:
		case <-ctx.Done():
			l.slots.Release(1)
			return nil, ctx.Err()
		}
	}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.busy, id)
		close(done)
		l.slots.Release(1)
	}, nil
}

// claim returns nil if the segment is now the caller's, or else what to wait for.
func (l *mendLocks) claim(id uint64, done chan struct{}) <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	if other := l.busy[id]; other != nil {
		return other
	}
	l.busy[id] = done
	return nil
}

// Mend has work check or rebuild a sealed segment, and records what it leaves in the Fragments, Lost
// and OldCopies of its argument. It does nothing if the segment is gone. On a read-only pool, the
// record lasts until Close.
//
// The OldCopies that work is given include the surplus ones, and every disk that might have one. So any
// disk that is not among the Holders can take a fragment. The files that work stops naming are deleted,
// so it may drop a copy only if the fragment has just proved whole.
func (s *Store) Mend(ctx context.Context, id uint64, work func(*segment.Info) error) error {
	_, err := s.mend(ctx, id, work)
	return err
}

// mend also returns the members that may be left with a copy which is not on record.
func (s *Store) mend(ctx context.Context, id uint64, work func(*segment.Info) error) (unsettled []uint32, err error) {
	unlock, err := s.mending.lock(ctx, id)
	if err != nil {
		return nil, err
	}
	defer unlock()
	before, found, err := s.Segment(id)
	if err != nil || !found || !before.Sealed && !s.readOnly {
		return nil, err
	}
	after := before.Clone()
	s.dropVanishedCopies(ctx, &after)
	junk := s.findCopies(ctx, &after)
	held := append(after.Holders(), junk...)
	workErr := work(&after)
	kept := after.Holders()

	roll := s.Roll()
	after.OldCopies = slices.DeleteFunc(after.OldCopies, func(c segment.Copy) bool {
		isNeeded := c.IsIdentified() && (slices.Contains(before.OldCopies, c) || !roll.isSound(after.Fragments[c.Fragment]))
		if !isNeeded {
			unsettled = append(unsettled, c.Disk)
		}
		return !isNeeded
	})
	if err := s.recordMended(before, after); err != nil {
		s.strays.Store(true)
		return unsettled, err
	}
	left := slices.DeleteFunc(held, func(member uint32) bool { return slices.Contains(kept, member) })
	return unsettled, cmp.Or(workErr, s.removeCopies(id, left))
}

func (s *Store) recordMended(before, after segment.Info) error {
	sameCopies := slices.Equal(before.OldCopies, after.OldCopies)
	if sameCopies && slices.Equal(before.Fragments, after.Fragments) && slices.Equal(before.Lost, after.Lost) {
		return nil
	}
	if len(after.OldCopies) > 0 && !s.readOnly {
		if err := s.pool.Use(pool.OldCopies); err != nil {
			return err
		}
	}
	s.committing.Lock()
	defer s.committing.Unlock()
	defer s.census.hasten()
	return s.update(func(tx *meta.Tx) error {
		now, found := tx.Segment(after.ID)
		if !found {
			s.strays.Store(true) // it was freed while its fragments were rebuilt
			return nil
		}
		mended := after.Clone()
		for i, f := range before.Fragments {
			if f == after.Fragments[i] {
				mended.Fragments[i] = now.Fragments[i] // a read may have met a flaw meanwhile
			} else if after.Fragments[i].State == segment.Whole {
				s.forgetFlaw(after.FlawOf(i))
			}
		}
		putSegment(tx, mended)
		return nil
	})
}

// removeCopies deletes a segment's files from the disks that it has left. That is part of
// the mend, because the next may put another fragment there, under the same name.
func (s *Store) removeCopies(id uint64, members []uint32) error {
	members = slices.DeleteFunc(members, func(member uint32) bool { return s.pool.Disk(member) == nil })
	if len(members) == 0 || s.readOnly {
		return nil
	}
	if err := s.Commit(); err != nil {
		s.strays.Store(true)
		return err
	}
	s.users.Wait()
	s.remove(members, segment.FileName(id))
	return nil
}
