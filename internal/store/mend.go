package store

import (
	"reflect"
	"slices"

	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// A flaw is a fragment that was found wanting.
type flaw struct {
	segment  uint64
	fragment int
}

func (s *Store) noteFlaw(id uint64, fragment int, found segment.State) {
	if s.readOnly {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	at := flaw{id, fragment}
	s.flaws[at] = max(s.flaws[at], found)
	s.wake.committer.send()
}

// recordFlaws queues the noted fragments for repair. It needs the turn to commit.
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
		// A disk that is on its way out fails reads of sound fragments.
		if !exists || found <= info.Fragments[at.fragment].State || !s.pool.InPlace(info.Fragments[at.fragment].Disk) {
			continue
		}
		info.Fragments[at.fragment].State = found
		if err := s.update(func(tx *meta.Tx) error {
			tx.PutSegment(info)
			return nil
		}); err != nil {
			return err
		}
		s.log.Warn("fragment is damaged", "segment", at.segment, "fragment", at.fragment)
		s.wake.watcher.send()
	}
	return nil
}

// Mend has work check or rebuild a sealed segment, and records what it leaves in
// the Fragments and Lost of its argument. It does nothing if the segment is gone.
// On a read-only pool, the record lasts until Close.
func (s *Store) Mend(id uint64, work func(*segment.Info) error) error {
	s.mending.Take()
	defer s.mending.Release()
	before, found, err := s.Segment(id)
	if err != nil || !found || !before.Sealed && !s.readOnly {
		return err
	}
	after := before
	after.Fragments = slices.Clone(before.Fragments)
	workErr := work(&after)
	if reflect.DeepEqual(before, after) {
		return workErr
	}
	s.committing.Take()
	defer s.committing.Release()
	err = s.update(func(tx *meta.Tx) error {
		if _, found = tx.Segment(id); found {
			putSegment(tx, after)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if !found {
		s.strays.Store(true) // it was freed while its fragments were rebuilt
	}
	return workErr
}

// Replace makes an empty directory a member in the place of old. Repair then fills it.
func (s *Store) Replace(old, path string) error { return s.pool.Replace(old, path) }

// AdoptEmptied replaces each missing member whose directory is there, and empty.
func (s *Store) AdoptEmptied() (adopted, refusals []string, err error) {
	if s.readOnly {
		return nil, nil, errReadOnly
	}
	return s.pool.Adopt()
}

// DismissDrained ends the membership of the leaving disks that nothing is kept on any more.
func (s *Store) DismissDrained() error {
	s.committing.Take()
	defer s.committing.Release()
	if err := s.commit(false); err != nil {
		return err
	}
	members := s.pool.Members()
	used, err := s.usage(members)
	if err != nil {
		return err
	}
	for _, m := range members {
		if m.Leaving && used[m.Number] == 0 && !s.isWrittenTo(m) {
			if err := s.pool.Dismiss(m); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Store) isWrittenTo(m pool.Member) bool {
	return slices.ContainsFunc(s.openSegments(), func(o *openSegment) bool {
		return !o.durable.Sealed && slices.ContainsFunc(o.layout.Fragments, func(f segment.Fragment) bool { return f.Disk == m.Number })
	})
}
