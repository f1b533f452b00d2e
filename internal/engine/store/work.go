package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/pool"
)

const (
	probeInterval  = time.Second
	commitInterval = 5 * time.Second
	// quietPeriod is how long after the last change everything is sealed.
	quietPeriod = 30 * time.Second
	// tidyInterval is how soon housekeeping is tried again after a failure.
	tidyInterval = time.Minute
)

// startWork starts the background loops. None does disk I/O unless there is something to do.
func (s *Store) startWork() {
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	known := s.pool.Members()
	s.loop(ctx, "probe", probeInterval, nil, func() error {
		known = s.probe(known)
		return nil
	})
	s.loop(ctx, "index check", commitInterval, nil, func() error { return s.restoreIndex(ctx) })
	s.loop(ctx, "recording of read errors", probeInterval, nil, s.recordUnattended)
	if s.readOnly {
		s.loop(ctx, "recording of damage", commitInterval, s.wake.committer, func() error {
			s.committing.Lock()
			defer s.committing.Unlock()
			return s.recordFlaws()
		})
		return
	}
	s.loop(ctx, "commit", commitInterval, s.wake.committer, s.commitOrSeal)
	s.loop(ctx, "index update", commitInterval, s.wake.flusher, s.flush)
	s.loop(ctx, "freeing of segments", tidyInterval, s.wake.discarder, func() error {
		s.discard()
		return nil
	})
	s.loop(ctx, "housekeeping", tidyInterval, s.wake.tidier, func() error {
		if err := errors.Join(s.pool.RecallFormer(), s.sweepIfDue(ctx)); err != nil {
			return err
		}
		return errors.Join(s.checkDoubtedMetadata(ctx), s.tidy(ctx), s.pool.EmptyFormer())
	})
	s.loop(ctx, "review of surplus copies", tidyInterval, s.wake.reviewer, func() error { return s.reviewIfDue(ctx) })
	s.wake.tidier.send()
}

// loop runs work when woken, and every interval. It logs a lasting failure once.
func (s *Store) loop(ctx context.Context, name string, interval time.Duration, wake signal, work func() error) {
	s.work.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		var failing bool
		for ctx.Err() == nil {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			case <-wake:
			}
			err := work()
			if err != nil && !failing && ctx.Err() == nil {
				s.log.Warn(name+" failed", "error", err)
			}
			failing = err != nil
		}
	})
}

// probe looks at the disks, and sets the other loops going if they are not as they were.
func (s *Store) probe(before []pool.Member) []pool.Member {
	s.pool.Probe()
	s.measureRoom()
	now := s.pool.Members()
	if slices.EqualFunc(before, now, func(a, b pool.Member) bool {
		return a.Disk == b.Disk && a.State == b.State && a.Unchecked == b.Unchecked &&
			a.MayBeWaking == b.MayBeWaking && a.MayAnswer() == b.MayAnswer()
	}) {
		return now
	}
	if err := s.pool.Quorum(); err != nil && !s.readOnly {
		s.commits.setFailure(err)
	}
	if len(s.surplus.marked()) > 0 {
		s.requestReview() // a disk that has gone may have made a surplus copy the best there is
	}
	s.wake.committer.send()
	s.wake.tidier.send()
	s.wake.watcher.send()
	return now
}

func (s *Store) commitOrSeal() error {
	if err := s.Commit(); err != nil {
		return err
	}
	if s.pool.Root().Journal != nil && time.Since(*s.commits.lastChange.Load()) >= quietPeriod {
		return s.Seal()
	}
	return nil
}
