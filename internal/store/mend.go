package store

import (
	"cmp"
	"context"
	"reflect"
	"slices"

	"github.com/lrcfs/lrcfs/internal/meta"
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
		s.census.hasten()
		s.wake.watcher.send()
	}
	return nil
}

// MaxMends is how many calls of Mend can work at once.
const MaxMends = 8

// Mend has work check or rebuild a sealed segment, and records what it leaves in
// the Fragments and Lost of its argument. It does nothing if the segment is gone.
// On a read-only pool, the record lasts until Close. Calls for one segment must not overlap.
func (s *Store) Mend(ctx context.Context, id uint64, work func(*segment.Info) error) error {
	if err := s.mending.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.mending.Release(1)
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
	if err := s.recordMended(after); err != nil {
		return err
	}
	return cmp.Or(workErr, s.removeMoved(before, after))
}

func (s *Store) recordMended(info segment.Info) error {
	s.committing.Take()
	defer s.committing.Release()
	return s.update(func(tx *meta.Tx) error {
		if _, found := tx.Segment(info.ID); found {
			putSegment(tx, info)
		} else {
			s.strays.Store(true) // it was freed while its fragments were rebuilt
		}
		return nil
	})
}

// removeMoved deletes the fragments that have a new home from their old one. It is part
// of the mend, because the next may put another fragment there, under the same name.
func (s *Store) removeMoved(before, after segment.Info) error {
	var left []uint32
	for i, f := range before.Fragments {
		if f.Disk != after.Fragments[i].Disk && s.pool.Disk(f.Disk) != nil {
			left = append(left, f.Disk)
		}
	}
	if len(left) == 0 {
		return nil
	}
	if err := s.Commit(); err != nil {
		s.strays.Store(true)
		return err
	}
	s.users.wait()
	s.remove(left, segment.FileName(before.ID))
	return nil
}
