//go:build ignore

package store

func (s *Store) noteFlaw(at segment.Flaw, found segment.State) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.flaws[at] = max(s.flaws[at], found)
	s.wake.committer.send()
}

// forgetFlaw drops a report on a file that has been read whole or replaced since.
func (s *Store) forgetFlaw(at segment.Flaw) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.flaws, at)
}

// recordFlaws queues the noted fragments for repair. It needs the turn to commit.
// On a read-only pool, the record lasts until Close.
func (s *Store) recordFlaws() error {
	s.mu.Lock()
	flaws := s.flaws
	if len(flaws) == 0 {
		s.mu.Unlock()
		return nil
	}
	s.flaws = map[segment.Flaw]segment.State{}
	s.mu.Unlock()

	for at, found := range flaws {
		info, exists, err := s.Segment(at.Segment)
		if err != nil {
			return err
		}
		if !exists || info.FlawOf(at.Fragment) != at || found <= info.Fragments[at.Fragment].State {
			continue
		}
		fragment := &info.Fragments[at.Fragment]
		if found = s.Credible(fragment.Disk, found); found <= fragment.State {
			continue
		}
		fragment.State = found
		if err := s.update(func(tx *meta.Tx) error {
			tx.PutSegment(info)
			return nil
		}); err != nil {
			return err
		}
		s.log.Warn("fragment is damaged", "segment", at.Segment, "fragment", at.Fragment)
		s.census.hasten()
		s.wake.watcher.send()
	}
	return nil
}

// Credible returns how much of a finding on a member's fragment can be believed. A disk that is on its
// way out fails reads of sound fragments. One that is hung may be busy with the very sector that failed.
func (s *Store) Credible(member uint32, found segment.State) segment.State {
	switch {
	case found == segment.Whole || s.pool.InPlace(member):
		return found
	case s.pool.Displaced(member):
		return segment.Whole
	}
	return segment.Flawed
}
