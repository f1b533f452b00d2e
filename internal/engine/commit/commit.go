//go:build ignore

package store

// maxTries bounds how often a write starts again on other disks. Each failure rules one out.
const maxTries = 16

// commits is the state of committing. What is not atomic belongs to that turn.
type commits struct {
	begun      atomic.Uint64
	failure    atomic.Pointer[error] // of the last one, or what the next is sure to meet
	lastChange atomic.Pointer[time.Time]

	succeeded uint64         // the number of the last one that did
	waiting   [][]byte       // records that are cut, and not yet durable
	freed     []segment.Info // the segments that those delete
	inDoubt   bool           // a rotation failed, so the root may name either journal
}

func (c *commits) setFailure(err error) {
	if err == nil {
		c.failure.Store(nil)
	} else {
		c.failure.Store(new(err))
	}
}

// Commit returns once every change made before the call is durable. Callers that
// wait together share one commit.
func (s *Store) Commit() error {
	if s.readOnly {
		return nil
	}
	missed := s.commits.begun.Load()
	s.committing.Lock()
	defer s.committing.Unlock()
	if s.commits.succeeded > missed {
		return nil
	}
	return s.commit(false)
}

// Seal codes everything written so far, frees what is dead, and retires the journal.
func (s *Store) Seal() error {
	if s.readOnly {
		return errReadOnly
	}
	// The first round may move data out of broken segments, and so open another.
	for range 2 {
		for _, o := range s.openSegments() {
			o.finish()
		}
		if err := s.Reclaim(); err != nil {
			return err
		}
	}
	return s.retireJournal()
}

func (s *Store) retireJournal() error {
	s.committing.Lock()
	defer s.committing.Unlock()
	if err := s.commit(false); err != nil {
		return err
	}
	return s.commit(true)
}

// commit needs the turn to commit. If it fails, the changes wait for the next one.
func (s *Store) commit(retire bool) (err error) {
	c := &s.commits
	number := c.begun.Add(1)
	defer func() { c.setFailure(err) }()
	// Flaws are recorded even if nothing can be written, so that status knows of them.
	if err := errors.Join(s.recordFlaws(), s.pool.Settle()); err != nil {
		return err
	}
	for tries := maxTries; ; tries-- {
		if err = s.cut(); err == nil {
			break
		} else if tries == 0 || !errors.Is(err, segment.ErrBroken) {
			return err
		}
	}
	if err := s.writeJournal(retire); err != nil {
		return err
	}
	c.succeeded = number
	s.acknowledge()
	return nil
}

// cut adds the changes so far to the waiting records, and syncs the rows that they
// may refer to. After ErrBroken the records must wait for another cut, which moves
// the data concerned: both then go into one entry, so no crash falls between them.
func (s *Store) cut() error {
	if err := s.evacuateBroken(); err != nil {
		return err
	}
	if err := s.freeEmptied(); err != nil {
		return err
	}
	batch := s.db.Cut()
	err := s.flushSegments(batch)
	if record := s.db.Finish(batch); record != nil {
		s.commits.waiting = append(s.commits.waiting, record)
	}
	return err
}

func (s *Store) amend(batch *meta.Batch, fn func(*meta.Tx) error) error {
	return s.withSoundIndex(func() error { return s.db.Amend(batch, fn) })
}

// acknowledge starts whatever had to wait until the records were durable.
func (s *Store) acknowledge() {
	c := &s.commits
	if now := time.Now(); len(c.waiting) > 0 || c.lastChange.Load() == nil {
		c.lastChange.Store(&now)
	}
	if len(c.waiting) == 0 {
		return
	}
	s.db.Durable(c.waiting...)
	if uncut, total := s.db.Backlog(); total-uncut > commitBacklog {
		s.wake.flusher.send()
	}
	s.census.outdate()

	var ended []*openSegment
	for _, o := range s.openSegments() {
		if o.acknowledge() {
			ended = append(ended, o)
		}
	}
	s.leave(leftovers{ended: ended, freed: c.freed})
	c.waiting, c.freed = nil, nil
}
