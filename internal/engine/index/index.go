//go:build ignore

package store

// Bounds on the memory of metadata changes that have not reached the index.
const (
	commitBacklog = 8 << 20  // past this, commit and flush without waiting for the timer
	maxBacklog    = 40 << 20 // past this, writers do it themselves
)

// maxRebuilds allows for damage that strikes while the index is being rebuilt.
const maxRebuilds = 3

// View reads metadata. fn may run more than once.
func (s *Store) View(fn func(*meta.Tx) error) error {
	return s.withSoundIndex(func() error { return s.db.View(fn) })
}

// Update changes metadata, atomically. fn may run more than once.
func (s *Store) Update(fn func(*meta.Tx) error) error {
	if err := s.throttle(); err != nil {
		return err
	}
	return s.update(fn)
}

// update is Update for callers that may not wait for a commit.
func (s *Store) update(fn func(*meta.Tx) error) error {
	return s.withSoundIndex(func() error { return s.db.Update(fn) })
}

// withSoundIndex runs work, and if the index fails it, rebuilds that and runs work again.
func (s *Store) withSoundIndex(work func() error) error {
	for tries := 0; ; tries++ {
		rebuilds := s.index.rebuilds.Load()
		err := work()
		if !isIndexFault(err) {
			return err
		}
		if tries == maxRebuilds {
			return fmt.Errorf("%s, again and again: check the index's drive, or mount with another --index-dir",
				err.Error())
		}
		// Damage that comes back is the fault of the place.
		fault := indexFault{cause: err, rebuilds: rebuilds, leave: tries > 0 || errors.Is(err, meta.ErrUnusable)}
		if err := s.rebuildIndex(context.Background(), fault); err != nil {
			return err
		}
	}
}

// throttle lets a change begin only while changes are reaching the disks.
func (s *Store) throttle() error {
	if s.readOnly {
		return errReadOnly
	}
	uncut, total := s.db.Backlog()
	if uncut > commitBacklog {
		s.wake.committer.send()
	}
	if total > maxBacklog || s.commits.failure.Load() != nil {
		if err := s.Commit(); err != nil {
			return err
		}
	}
	if total > maxBacklog {
		return s.flush()
	}
	return nil
}
