package ops

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/engine/store"
)

const (
	// Disks tend to come and go together: one pass serves all that do within settleTime.
	settleTime = time.Second
	// A flapping disk gets repairBurst passes, then one every repairInterval.
	repairBurst    = 10
	repairInterval = time.Minute

	// Timers stop while the machine sleeps, so long waits are made of short ones.
	scrubCheckInterval = time.Hour

	compactInterval = 10 * time.Second
	retryInterval   = 5 * time.Minute
)

// schedule decides when background work runs. Deciding takes no disk I/O.
type schedule struct {
	logger              *slog.Logger
	mending, compacting *turns

	changed               <-chan struct{} // the disks
	wakeRepair, wakeScrub signal          // the settings

	grace    func() time.Duration
	health   func() (store.Health, error)
	scrubDue func() (time.Time, error)

	repair, scrub, compact func(context.Context) error
}

// keepRepaired repairs at the start, after each change, and when a disk's grace runs out.
func (s *schedule) keepRepaired(ctx context.Context) {
	passes := rate.NewLimiter(rate.Every(repairInterval), repairBurst)
	for sleep(ctx, settleTime) {
		select {
		case <-s.changed: // the pass below covers it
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
	health, err := s.health()
	if err != nil || !repairable(health) {
		return time.Time{}, err
	}
	// Taken before the pass, so that a grace that ends during it is not missed.
	next := nextGraceEnd(health, s.grace(), time.Now())
	if err := passes.Wait(ctx); err != nil {
		return next, err
	}
	return next, s.mending.run(ctx, urgent, s.repair)
}

func repairable(health store.Health) bool {
	returned := slices.ContainsFunc(health.Disks, func(d store.DiskHealth) bool { return d.State == api.DiskReturned })
	return health.Quorate && (health.State != api.Healthy || returned)
}

func nextGraceEnd(health store.Health, grace time.Duration, now time.Time) (next time.Time) {
	for _, disk := range health.Disks {
		end := disk.Since.Add(grace)
		if disk.State != api.DiskOnline && end.After(now) && (next.IsZero() || end.Before(next)) {
			next = end
		}
	}
	return next
}

func (s *schedule) keepScrubbed(ctx context.Context) {
	for ctx.Err() == nil {
		pause := scrubCheckInterval
		if !s.failed(ctx, "scrub", s.mending.run(ctx, routine, s.scrubIfDue)) {
			if due, err := s.scrubDue(); err == nil {
				pause = min(pause, max(time.Until(due), settleTime))
			}
		}
		select {
		case <-time.After(pause):
		case <-s.wakeScrub:
		case <-ctx.Done():
		}
	}
}

// scrubIfDue runs in its turn, because the scrub that it waited for may have been the user's.
func (s *schedule) scrubIfDue(ctx context.Context) error {
	due, err := s.scrubDue()
	if err != nil || due.After(time.Now()) {
		return err
	}
	return s.scrub(ctx)
}

func (s *schedule) keepCompact(ctx context.Context) {
	for pause := compactInterval; sleep(ctx, pause); {
		pause = compactInterval
		if s.failed(ctx, "compaction", s.compacting.run(ctx, routine, s.compact)) {
			pause = retryInterval
		}
	}
}

// failed logs err, unless it only says that the pool is closing.
func (s *schedule) failed(ctx context.Context, work string, err error) bool {
	if err == nil || ctx.Err() != nil {
		return false
	}
	s.logger.Error("background "+work+" failed, and will be tried again", "error", err)
	return true
}

// A signal wakes one waiter. Those sent meanwhile count as one.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) send() {
	select {
	case s <- struct{}{}:
	default:
	}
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
