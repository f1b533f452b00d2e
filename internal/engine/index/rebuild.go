//go:build ignore

package store

// After a vain search for a place, the next waits searchRest times as long as that took, up to
// maxSearchRest. Meanwhile the index is still tried where it is.
const (
	searchRest    = 9
	maxSearchRest = 5 * time.Minute
)

var (
	errIndexDisplaced = errors.New("the index was deleted, replaced or unmounted")
	errNoPlace        = errors.New("there is no place for the index")
)

// indexState is where the index is, and how it has fared. What is not atomic belongs to the turn to flush.
type indexState struct {
	places indexPlaces
	place  indexPlace

	rebuilds   atomic.Uint64
	moved      atomic.Pointer[string] // why it is not at home
	unwritable atomic.Pointer[string] // why no place can hold it

	failure   error // of the last rebuild
	notBefore time.Time
}

// An indexFault is a reason to rebuild the index.
type indexFault struct {
	cause    error
	rebuilds uint64 // how many there had been when the work began that met the fault
	leave    bool   // the place is to blame
}

// Index returns the directory of the index and, if that has moved or cannot be written, the reason.
func (s *Store) Index() (dir, reason string) {
	if why := s.index.unwritable.Load(); why != nil {
		reason = *why
	} else if why := s.index.moved.Load(); why != nil {
		reason = *why
	}
	return s.db.Dir(), reason
}

// restoreIndex gives an index that lost its name a new one, for the sake of the next mount.
func (s *Store) restoreIndex(ctx context.Context) error {
	rebuilds := s.index.rebuilds.Load()
	if !s.db.Displaced() {
		return nil
	}
	return s.rebuildIndex(ctx, indexFault{cause: errIndexDisplaced, rebuilds: rebuilds})
}

// rebuildIndex replaces the index, unless that was done since the fault. Callers that wait together
// share one rebuild, or its failure.
func (s *Store) rebuildIndex(ctx context.Context, fault indexFault) error {
	arrived := time.Now()
	s.tidying.Lock() // keeps the files that are about to be read
	defer s.tidying.Unlock()
	s.flushing.Lock()
	defer s.flushing.Unlock()
	x, began := &s.index, time.Now()
	if x.rebuilds.Load() != fault.rebuilds {
		return nil
	}
	if arrived.Before(x.notBefore) {
		return x.failure
	}
	if x.failure == nil {
		s.log.Warn("rebuilding the index", "cause", fault.cause)
	}
	if x.failure = s.rebuildAnywhere(ctx, fault); x.failure != nil {
		x.notBefore = time.Now()
		if errors.Is(x.failure, errNoPlace) {
			x.notBefore = x.notBefore.Add(min(searchRest*time.Since(began), maxSearchRest))
			x.unwritable.Store(new(x.failure.Error()))
		}
		return x.failure
	}
	x.unwritable.Store(nil)
	x.rebuilds.Add(1)
	return nil
}

// rebuildAnywhere settles in the first place that takes both the index and the changes that wait for it.
func (s *Store) rebuildAnywhere(ctx context.Context, fault indexFault) error {
	x, cause := &s.index, fault.cause
	source := indexSource{store: s, ctx: ctx, fromDisks: errors.Is(cause, meta.ErrDamaged)}
	first := x.place
	for _, place := range x.places.ranked(first, fault.leave) {
		err := x.places.claim(place, source.rebuildIn)
		if err == nil {
			if place != x.place {
				x.place = place
				s.noteIndexMoved(cause)
			}
			x.places.removeAllBut(place)
			err = s.db.Flush()
		}
		switch {
		case err == nil:
			return nil
		case !blamesPlace(err):
			return fmt.Errorf("%s, and it cannot be rebuilt: %w", cause.Error(), err)
		case place == first && !fault.leave:
			cause = err
		}
	}
	return noPlace(cause)
}

func (s *Store) noteIndexMoved(cause error) {
	s.log.Warn("index has moved", "to", s.db.Dir(), "cause", cause)
	if s.index.place == s.index.places.home {
		s.index.moved.Store(nil)
	} else {
		s.index.moved.Store(new("moved here: " + cause.Error()))
	}
}

// An indexSource fills a new index from the old one for as long as that can be read. That lets
// the disks sleep, and works while they are away.
type indexSource struct {
	store     *Store
	ctx       context.Context
	fromDisks bool
}

func (src *indexSource) rebuildIn(dir string) error {
	s := src.store
	if !src.fromDisks {
		if err := s.db.Rebuild(dir, src.copyOld); !src.fromDisks {
			return err
		}
	}
	return s.db.Rebuild(dir, s.feed(s.history(), 0, nil))
}

func (src *indexSource) copyOld(apply func(record []byte) error) error {
	var refusal error
	_, err := src.store.db.Checkpoint(func(record []byte) error {
		if refusal = src.ctx.Err(); refusal == nil {
			refusal = apply(record)
		}
		return refusal
	})
	src.fromDisks = err != nil && refusal == nil
	return err
}
