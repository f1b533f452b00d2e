package store

import (
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// A flaw is a fragment that was found wanting.
type flaw struct {
	segment  uint64
	fragment int
}

func (s *Store) noteFlaw(id uint64, fragment int, found segment.State) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := flaw{id, fragment}
	s.flaws[at] = max(s.flaws[at], found)
	s.wake.committer.send()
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
	s.flaws = map[flaw]segment.State{}
	s.mu.Unlock()

	for at, found := range flaws {
		info, exists, err := s.Segment(at.segment)
		if err != nil {
			return err
		}
		if !exists || found <= info.Fragments[at.fragment].State {
			continue
		}
		fragment := &info.Fragments[at.fragment]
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
		s.log.Warn("fragment is damaged", "segment", at.segment, "fragment", at.fragment)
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
