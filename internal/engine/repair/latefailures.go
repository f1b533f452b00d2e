//go:build ignore

package store

// recordUnattended treats as damage the failed reads that no reader, scrub or repair has heard of:
// those that failed after their callers had left, and those of the disks' checkups.
func (s *Store) recordUnattended() (err error) {
	for _, m := range s.pool.Members() {
		if m.Disk == nil {
			continue
		}
		for _, at := range m.Disk.TakeLateFailures() {
			if id, ok := segmentOf(at.Name); ok {
				s.segments.NoteLateFailure(m.Disk, id, at)
			}
			err = errors.Join(err, s.recordUnreadable(m, at.Name))
		}
	}
	return err
}

func segmentOf(name string) (id uint64, ok bool) {
	id, ok = segment.ParseFileName(path.Base(name))
	return id, ok && name == segment.FileName(id)
}

func (s *Store) recordUnreadable(m pool.Member, name string) error {
	if s.pool.Displaced(m.Number) {
		return nil
	}
	for _, file := range s.pool.Root().Files() {
		if file.Name() == name && slices.Contains(file.Disks, m.Number) {
			return s.recordFlawedCopies([]fileCopy{{file.ID, m.Number}})
		}
	}
	id, ok := segmentOf(name)
	if !ok {
		s.pool.RepairLabel(m, name)
		return nil
	}
	info, _, err := s.Segment(id)
	if i := slices.IndexFunc(info.Fragments, func(f segment.Fragment) bool { return f.Disk == m.Number }); i >= 0 {
		s.noteFlaw(info.FlawOf(i), segment.Flawed)
	}
	return err
}
