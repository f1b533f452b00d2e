//go:build ignore

package store

// openIndex opens the index, up to date, in the first place that can hold it.
func (s *Store) openIndex(progress func(done, total int64)) error {
	places := s.index.places
	cause := places.homeErr
	if cause == nil {
		cause = s.openIndexIn(places.home, progress)
		if cause == nil {
			places.removeAllBut(places.home)
			return nil
		}
		if !blamesPlace(cause) {
			return cause
		}
		if places.isMistyped(cause) {
			return fmt.Errorf("cannot keep the index in %s: %w; name another place with --index-dir",
				places.home.dir, cause)
		}
	}
	for _, place := range places.rankedSpares(places.home) {
		err := s.openIndexIn(place, progress)
		if err == nil {
			places.removeAllBut(place)
			s.noteIndexMoved(cause)
			s.warnings = append(s.warnings, fmt.Sprintf("the index is in %s for now: %v", s.db.Dir(), cause))
			return nil
		}
		if !blamesPlace(err) {
			return err
		}
	}
	return noPlace(cause)
}

func (s *Store) openIndexIn(place indexPlace, progress func(done, total int64)) error {
	err := s.index.places.claim(place, func(dir string) (err error) {
		s.db, err = meta.Open(dir)
		return err
	})
	if err != nil {
		return err
	}
	if err := s.catchUp(progress); err != nil {
		s.closeIndex()
		s.db = nil
		return err
	}
	s.index.place = place
	return nil
}

// closeIndex cannot fail: the next mount mends whatever the index lacks.
func (s *Store) closeIndex() {
	if s.db != nil {
		s.warnIf("index was not closed cleanly", s.db.Close())
	}
}

// blamesPlace reports whether the index might do better in another place.
func blamesPlace(err error) bool {
	return !disk.Exhausted(err) && (isIndexFault(err) || errors.Is(err, meta.ErrBusy) || errors.Is(err, errUnfitPlace))
}

func isIndexFault(err error) bool {
	return errors.Is(err, meta.ErrDamaged) || errors.Is(err, meta.ErrUnusable)
}

// noPlace does not wrap cause: an errno of the index's filesystem would pass for an answer about the caller's file.
func noPlace(cause error) error {
	return fmt.Errorf("%w (%s); make room for it, or mount with another --index-dir", errNoPlace, cause.Error())
}

// history is all that the disks hold of the metadata.
type history struct {
	files   []pool.File
	records [][]byte // from the journal
}

// history takes the journal's records first: a rotation adds them to the root before it drops them.
func (s *Store) history() history {
	records := s.journal.logged()
	return history{files: s.pool.Root().Metadata(), records: records}
}

func (h history) end() (end meta.Position, err error) {
	if len(h.files) > 0 {
		last := h.files[len(h.files)-1]
		end = meta.Position{Seq: last.Seq, Sum: last.Sum}
	}
	if len(h.records) == 0 {
		return end, nil
	}
	_, to, err := meta.Span(h.records[len(h.records)-1])
	if to.Seq > end.Seq {
		end = to
	}
	return end, err
}

// catchUp makes the index reflect the disks. One that is from another history, or
// from before the checkpoint, is built anew.
func (s *Store) catchUp(progress func(done, total int64)) error {
	h := s.history()
	end, err := h.end()
	if err != nil {
		return err
	}
	at, checkpoint := s.db.Position(), s.pool.Root().Checkpoint
	if at == end {
		return nil
	}
	if at.Seq > 0 && at.Seq < end.Seq && (checkpoint == nil || at.Seq >= checkpoint.Seq) {
		if err := s.db.Replay(false, s.feed(h, at.Seq, progress)); err == nil && s.db.Position() == end {
			return nil
		}
	}
	if err := s.db.Replay(true, s.feed(h, 0, progress)); err != nil {
		return fmt.Errorf("cannot build the index: %w", err)
	}
	return nil
}

// feed gives the records of h, leaving out files that end at or before the given transaction.
func (s *Store) feed(h history, after uint64, progress func(done, total int64)) func(func([]byte) error) error {
	for len(h.files) > 0 && h.files[0].Seq <= after {
		h.files = h.files[1:]
	}
	return func(apply func([]byte) error) error {
		total, finished := totalSize(h.files), int64(0)
		for _, file := range h.files {
			done := finished
			err := s.readRecords(file, disk.Foreground, func(record []byte) error {
				if done += int64(len(record)); progress != nil {
					progress(done, total)
				}
				return apply(record)
			})
			if err != nil {
				return err
			}
			finished += file.Size
		}
		if progress != nil && total > 0 {
			progress(total, total)
		}
		for _, record := range h.records {
			if err := apply(record); err != nil {
				return err
			}
		}
		return nil
	}
}

// flush moves what is durable from memory to the index.
func (s *Store) flush() error {
	return s.withSoundIndex(func() error {
		s.flushing.Lock()
		defer s.flushing.Unlock()
		if err := s.db.Flush(); err != nil {
			return fmt.Errorf("cannot write the index: %w", err)
		}
		s.index.unwritable.Store(nil)
		return nil
	})
}

func totalSize(files []pool.File) (size int64) {
	for _, file := range files {
		size += file.Size
	}
	return size
}
