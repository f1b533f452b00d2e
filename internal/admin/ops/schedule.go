package ops

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/lrcfs/lrcfs/internal/base/wake"
	"github.com/lrcfs/lrcfs/internal/engine/health"
)

const (
	// Disks tend to come and go together: one repair pass serves all the changes within debounceTime.
	debounceTime = time.Second
	// A flapping disk gets repairBurst passes, then one every repairInterval.
	repairBurst    = 10
	repairInterval = time.Minute

	// Timers stop while the machine sleeps, so a long wait for a scrub is made of short waits.
	scrubCheckInterval = time.Hour

	compactInterval = 10 * time.Second
	retryInterval   = 5 * time.Minute
)

// schedule decides when background work runs. Deciding takes no disk I/O.
type schedule struct {
	logger                    *slog.Logger
	repairQueue, compactQueue *taskQueue

	changed               <-chan struct{} // receives when the state of the disks changes
	wakeRepair, wakeScrub wake.Signal     // receive when the settings change

	grace    func() time.Duration
	health   func() (health.Report, error)
	scrubDue func() (time.Time, error)

	repair, scrub, compact func(context.Context) error
}

// repairLoop repairs at the start, after each change, and when a disk's grace runs out.
func (s *schedule) repairLoop(ctx context.Context) {
	passes := rate.NewLimiter(rate.Every(repairInterval), repairBurst)
	for sleep(ctx, debounceTime) {
		select {
		case <-s.changed: // the pass below covers this change
		default:
		}
		var again <-chan time.Time
		next, err := s.repairIfNeeded(ctx, passes)
		if s.failed(ctx, "repair", err) {
			again = time.After(retryInterval)
		} else if !next.IsZero() {
			again = time.After(time.Until(next))
		}
		select {
		case <-s.changed:
		case <-s.wakeRepair:
		case <-again:
		case <-ctx.Done():
		}
	}
}

// repairIfNeeded returns when the next grace runs out, or zero if none is running.
func (s *schedule) repairIfNeeded(ctx context.Context, passes *rate.Limiter) (time.Time, error) {
	report, err := s.health()
	if err != nil || !repairable(report) {
		return time.Time{}, err
	}
	// Taken before the pass, so that a grace that ends during it is not missed.
	next := nextGraceEnd(report, s.grace(), time.Now())
	if err := passes.Wait(ctx); err != nil {
		return next, err
	}
	return next, s.repairQueue.run(ctx, priorityRepair, s.repair)
}

func repairable(report health.Report) bool {
	returned := slices.ContainsFunc(report.Disks, func(d health.Disk) bool { return d.State == health.DiskReturned })
	return report.Quorate && (report.State != health.Healthy || returned)
}

func nextGraceEnd(report health.Report, grace time.Duration, now time.Time) (next time.Time) {
	for _, disk := range report.Disks {
		end := disk.Since.Add(grace)
		if disk.State != health.DiskOnline && end.After(now) && (next.IsZero() || end.Before(next)) {
			next = end
		}
	}
	return next
}

func (s *schedule) scrubLoop(ctx context.Context) {
	for ctx.Err() == nil {
		pause := scrubCheckInterval
		err := s.repairQueue.run(ctx, priorityScheduled, s.scrubIfDue)
		if !s.failed(ctx, "scrub", err) {
			if due, err := s.scrubDue(); err == nil {
				pause = min(pause, max(time.Until(due), debounceTime))
			}
		}
		select {
		case <-time.After(pause):
		case <-s.wakeScrub:
		case <-ctx.Done():
		}
	}
}

// scrubIfDue looks at the date only once it holds the queue, because the task ahead may have been the user's scrub.
func (s *schedule) scrubIfDue(ctx context.Context) error {
	due, err := s.scrubDue()
	if err != nil || due.After(time.Now()) {
		return err
	}
	return s.scrub(ctx)
}

func (s *schedule) compactLoop(ctx context.Context) {
	pause := compactInterval
	for sleep(ctx, pause) {
		pause = compactInterval
		err := s.compactQueue.run(ctx, priorityScheduled, s.compact)
		if s.failed(ctx, "compaction", err) {
			pause = retryInterval
		}
	}
}

// failed reports whether err is a failure, and logs it. An error while the pool is closing does not count.
func (s *schedule) failed(ctx context.Context, work string, err error) bool {
	if err == nil || ctx.Err() != nil {
		return false
	}
	s.logger.Error("background "+work+" failed, and will be tried again", "error", err)
	return true
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
