package index

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/meta"
)

// After a vain search for a place, the next waits searchRest times as long as that took, up to
// maxSearchRest. Meanwhile the index is still tried where it is.
const (
	searchRest    = 9
	maxSearchRest = 5 * time.Minute
)

var (
	errDisplaced = errors.New("the index was deleted, replaced or unmounted")
	errNoPlace   = errors.New("there is no place for the index")
)

// A fault is a reason to rebuild the index.
type fault struct {
	cause    error
	rebuilds uint64 // how many there had been when the work began that met the fault
	leave    bool   // the place is to blame
}

func isFault(err error) bool {
	return errors.Is(err, meta.ErrDamaged) || errors.Is(err, meta.ErrUnusable)
}

// blamesPlace reports whether the index might do better in another place.
func blamesPlace(err error) bool {
	return !disk.Exhausted(err) && (isFault(err) || errors.Is(err, meta.ErrBusy) || errors.Is(err, errUnfitPlace))
}

// noPlace does not wrap cause: an errno of the index's filesystem would pass for an answer about the caller's file.
func noPlace(cause error) error {
	return fmt.Errorf("%w (%s); make room for it, or mount with another --index-dir", errNoPlace, cause.Error())
}

// Location returns the directory of the index and, if the index has moved or cannot be written, the reason.
func (x *Index) Location() (dir, reason string) {
	if why := cmp.Or(x.whyUnwritable.Load(), x.whyMoved.Load()); why != nil {
		reason = *why
	}
	return x.db.Dir(), reason
}

// Restore gives an index whose files were deleted new ones, for the sake of the next mount.
func (x *Index) Restore(ctx context.Context) error {
	rebuilds := x.rebuilds.Load()
	if !x.db.Displaced() {
		return nil
	}
	return x.rebuild(ctx, fault{cause: errDisplaced, rebuilds: rebuilds})
}

// rebuild replaces the index, unless that was done since the fault. Callers that wait together
// share one rebuild, or its failure.
func (x *Index) rebuild(ctx context.Context, f fault) error {
	arrived := time.Now()
	x.rebuilding.Lock()
	defer x.rebuilding.Unlock()
	if x.rebuilds.Load() != f.rebuilds {
		return nil
	}
	if arrived.Before(x.notBefore) {
		return x.lastFailure
	}
	unpin := x.log.Pin()
	defer unpin()
	x.flushing.Lock()
	defer x.flushing.Unlock()

	if x.lastFailure == nil {
		x.logger.Warn("rebuilding the index", "cause", f.cause)
	}
	began := time.Now()
	x.lastFailure = x.rebuildAnywhere(ctx, f)
	if x.lastFailure == nil {
		x.whyUnwritable.Store(nil)
		x.rebuilds.Add(1)
		return nil
	}
	x.notBefore = time.Now()
	if errors.Is(x.lastFailure, errNoPlace) {
		x.notBefore = x.notBefore.Add(min(searchRest*time.Since(began), maxSearchRest))
		x.whyUnwritable.Store(new(x.lastFailure.Error()))
	}
	return x.lastFailure
}

// rebuildAnywhere settles in the first place that takes both the index and the changes that wait for it.
func (x *Index) rebuildAnywhere(ctx context.Context, f fault) error {
	cause, first := f.cause, x.place
	source := rebuildSource{index: x, ctx: ctx, fromDisks: errors.Is(cause, meta.ErrDamaged)}
	for _, place := range x.places.ranked(first, f.leave) {
		err := x.places.claim(place, source.rebuildIn)
		if err == nil {
			if place != x.place {
				x.place = place
				x.noteMoved(cause)
			}
			x.places.removeAllBut(place)
			err = x.db.Flush()
		}
		switch {
		case err == nil:
			return nil
		case !blamesPlace(err):
			return fmt.Errorf("%s, and it cannot be rebuilt: %w", cause.Error(), err)
		case place == first && !f.leave:
			cause = err
		}
	}
	return noPlace(cause)
}

func (x *Index) noteMoved(cause error) {
	x.logger.Warn("index has moved", "to", x.db.Dir(), "cause", cause)
	if x.place == x.places.home {
		x.whyMoved.Store(nil)
	} else {
		x.whyMoved.Store(new("moved here: " + cause.Error()))
	}
}

// A rebuildSource fills a new index from the old one for as long as that can be read. That lets
// the disks sleep, and works while they are away.
type rebuildSource struct {
	index     *Index
	ctx       context.Context
	fromDisks bool
}

func (s *rebuildSource) rebuildIn(dir string) error {
	x := s.index
	if !s.fromDisks {
		err := x.db.Rebuild(dir, s.copyOld)
		if !s.fromDisks {
			return err
		}
	}
	return x.db.Rebuild(dir, x.feed(x.log.Snapshot(), metalog.ReplayOptions{}))
}

// copyOld sets fromDisks if the old index fails, rather than the new one.
func (s *rebuildSource) copyOld(apply func(record []byte) error) error {
	apply = metalog.Cancellable(s.ctx, apply)
	var refusal error
	_, err := s.index.db.Checkpoint(func(record []byte) error {
		refusal = apply(record)
		return refusal
	})
	s.fromDisks = err != nil && refusal == nil
	return err
}
