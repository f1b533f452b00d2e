package store

import (
	"errors"
	"path"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// recordLateFailures treats as damage the reads that failed when nobody was waiting for them any more.
func (s *Store) recordLateFailures() (err error) {
	for _, m := range s.pool.Members() {
		if m.Disk == nil {
			continue
		}
		for _, at := range m.Disk.TakeLateFailures() {
			err = errors.Join(err, s.recordLateFailure(m, at))
		}
	}
	return err
}

func (s *Store) recordLateFailure(m pool.Member, at disk.Extent) error {
	if s.pool.Displaced(m.Number) {
		return nil
	}
	for _, file := range s.pool.Root().Files() {
		if file.Name() == at.Name {
			return s.recordFlawedCopies([]fileCopy{{file.ID, m.Number}})
		}
	}
	id, ok := segment.ParseFileName(path.Base(at.Name))
	if !ok || at.Name != segment.FileName(id) {
		s.pool.MendLabel(m, at.Name)
		return nil
	}
	s.segments.NoteLateFailure(m.Disk, id, at)
	info, _, err := s.Segment(id)
	if i := slices.IndexFunc(info.Fragments, func(f segment.Fragment) bool { return f.Disk == m.Number }); i >= 0 {
		s.noteFlaw(id, i, segment.Flawed)
	}
	return err
}
