package store

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/base/wake"
	"github.com/lrcfs/lrcfs/internal/pool"
)

const (
	probeInterval  = time.Second
	commitInterval = 5 * time.Second
	// retryInterval is how soon a loop that is otherwise woken tries again after a failure.
	retryInterval = time.Minute
)

// A loop runs work when it is woken, and every interval.
type loop struct {
	name     string
	interval time.Duration
	wake     wake.Signal
	work     func(context.Context) error
}

// startLoops starts the background work. None of it does disk I/O unless there is something to do.
func (s *Store) startLoops() {
	loops := []loop{
		{"probe", probeInterval, nil, s.newProbe()},
		{"index check", commitInterval, nil, s.Index.Restore},
		{"recording of read errors", probeInterval, nil, uninterrupted(s.Repairer.RecordLateFailures)},
	}
	if s.readOnly {
		loops = append(loops,
			loop{"recording of damage", commitInterval, s.wake.commit, uninterrupted(s.Committer.RecordDamage)},
		)
	} else {
		loops = append(loops,
			loop{"commit", commitInterval, s.wake.commit, uninterrupted(s.Committer.CommitOrSeal)},
			loop{"index update", commitInterval, s.wake.flush, uninterrupted(s.Index.Flush)},
			loop{"freeing of segments", retryInterval, s.wake.deletion, s.deleteDeferred},
			loop{"housekeeping", retryInterval, s.wake.housekeeping, s.keepHouse},
			loop{"review of surplus copies", retryInterval, s.wake.review, s.Repairer.ReviewIfDue},
		)
		s.wake.housekeeping.Send()
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stopLoops = stop
	for _, l := range loops {
		s.loops.Go(func() { l.run(ctx, s.logger) })
	}
}

// run logs a lasting failure once.
func (l loop) run(ctx context.Context, logger *slog.Logger) {
	ticker := time.NewTicker(l.interval)
	defer ticker.Stop()
	var failing bool
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-l.wake:
		}
		err := l.work(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			logger.Warn(l.name+" failed", "error", err)
		}
		failing = err != nil
	}
}

func uninterrupted(work func() error) func(context.Context) error {
	return func(context.Context) error { return work() }
}

func (s *Store) deleteDeferred(context.Context) error {
	s.deleter.Run()
	return nil
}

func (s *Store) keepHouse(ctx context.Context) error {
	if err := errors.Join(s.Pool.RecallFormer(), s.Repairer.SweepIfDue(ctx)); err != nil {
		return err
	}
	return errors.Join(s.Repairer.CheckMetadataIfDue(ctx), s.Index.TrimLog(ctx), s.Pool.EmptyFormer())
}

// newProbe returns work that looks at the disks, and sets the other loops going if the disks have changed.
func (s *Store) newProbe() func(context.Context) error {
	known := s.Pool.Members()
	return func(context.Context) error {
		s.Pool.Probe()
		s.Ledger.Refresh()
		now := s.Pool.Members()
		if !slices.EqualFunc(known, now, isSameState) {
			s.disksChanged()
		}
		known = now
		return nil
	}
}

func isSameState(a, b pool.Member) bool {
	return a.Disk == b.Disk && a.State == b.State && a.Unchecked == b.Unchecked &&
		a.MayBeWaking == b.MayBeWaking && a.MayAnswer() == b.MayAnswer()
}

func (s *Store) disksChanged() {
	if err := s.Pool.Quorum(); err != nil && !s.readOnly {
		s.Committer.SetFailure(err)
	}
	if len(s.untracked.Marks()) > 0 {
		s.Repairer.RequestReview() // a disk that has gone may have made a surplus copy the best there is
	}
	s.wake.commit.Send()
	s.wake.housekeeping.Send()
	s.wake.changed.Send()
}
