//go:build ignore

package store

// leftovers are what the durable metadata no longer needs, but an earlier reader may.
type leftovers struct {
	ended []*openSegment
	freed []segment.Info
}

// Reclaim commits, and returns when the segments with nothing live are gone from the disks.
func (s *Store) Reclaim() error {
	// A segment that the first round seals can be freed only in the second.
	for range 2 {
		if err := s.Commit(); err != nil {
			return err
		}
		s.discard()
	}
	s.census.hasten()
	s.pool.MeasureSpace()
	s.measureRoom()
	return nil
}

func (s *Store) suspectEmpty(ids ...uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range ids {
		s.emptied[id] = true
	}
}

// freeEmptied deletes the rows of segments with nothing live. It needs the turn to commit.
func (s *Store) freeEmptied() error {
	s.suspectEmpty(s.db.Emptied()...)
	s.mu.Lock()
	// An open segment can gain extents. It is looked at again when it closes.
	maps.DeleteFunc(s.emptied, func(id uint64, _ bool) bool { return s.open[id] != nil })
	ids := slices.Sorted(maps.Keys(s.emptied))
	clear(s.emptied)
	s.mu.Unlock()

	for i, id := range ids {
		var info segment.Info
		var dead bool
		err := s.update(func(tx *meta.Tx) error {
			if info, dead = tx.Segment(id); dead {
				dead = isDead(tx, id)
			}
			if dead {
				deleteSegment(tx, info)
			}
			return nil
		})
		if err != nil {
			s.suspectEmpty(ids[i:]...)
			return err
		}
		if dead {
			s.commits.freed = append(s.commits.freed, info)
		}
	}
	return nil
}

// isDead asks two witnesses, as a mistake here destroys data.
func isDead(tx *meta.Tx, id uint64) bool {
	referred := false
	tx.References(id, meta.Reference{}, func(meta.Reference) bool {
		referred = true
		return false
	})
	return !referred && tx.Live(id) == 0
}

func (s *Store) leave(l leftovers) {
	if len(l.ended)+len(l.freed) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leftover.ended = append(s.leftover.ended, l.ended...)
	s.leftover.freed = append(s.leftover.freed, l.freed...)
	s.wake.discarder.send()
}

// discard gets rid of the leftovers, once their readers have finished.
func (s *Store) discard() {
	s.discarding.Lock()
	defer s.discarding.Unlock()
	s.mu.Lock()
	l := s.leftover
	s.leftover = leftovers{}
	s.mu.Unlock()
	if len(l.ended)+len(l.freed) == 0 {
		return
	}
	s.users.Wait()
	for _, o := range l.ended {
		o.close() // before its files can be deleted, as it may still be making them
		s.mu.Lock()
		delete(s.open, o.layout.ID)
		s.emptied[o.layout.ID] = true
		s.mu.Unlock()
	}
	for _, info := range l.freed {
		s.removeFragments(info)
	}
}

func (s *Store) removeFragments(info segment.Info) {
	s.segments.Forget(info.ID)
	members := info.Holders()
	for _, m := range s.mayHoldSurplus() {
		if m.State == pool.Online && !slices.Contains(members, m.Number) {
			members = append(members, m.Number)
		}
	}
	s.remove(members, segment.FileName(info.ID))
}
