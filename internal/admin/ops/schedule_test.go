package ops

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/engine/health"
)

const (
	day           = 24 * time.Hour
	scrubInterval = 30 * day
	grace         = 15 * time.Minute
)

// scheduled is a schedule at work on a pretend pool, in fake time.
type scheduled struct {
	schedule
	t       *testing.T
	began   time.Time
	signals chan struct{}

	mu       sync.Mutex
	state    health.Report
	scrubbed time.Time
	failure  error
	starts   map[api.Op][]time.Duration
}

const scrubTakes = 5 * time.Hour

func withSchedule(t *testing.T, test func(*scheduled)) {
	synctest.Test(t, func(t *testing.T) {
		s := &scheduled{
			t: t, began: time.Now(), scrubbed: time.Now(), signals: make(chan struct{}, 1),
			state: health.Report{State: health.Healthy, Quorate: true}, starts: map[api.Op][]time.Duration{},
		}
		s.schedule = schedule{
			logger: slog.New(slog.DiscardHandler), changed: s.signals,
			repairQueue: new(taskQueue), compactQueue: new(taskQueue),
			grace:  func() time.Duration { return grace },
			health: func() (h health.Report, _ error) { s.locked(func() { h = s.state }); return h, nil },
			scrubDue: func() (due time.Time, _ error) {
				s.locked(func() { due = s.scrubbed.Add(scrubInterval) })
				return due, nil
			},
			repair:  func(context.Context) error { return s.start(api.OpRepair) },
			compact: func(context.Context) error { return s.start(api.OpCompact) },
			scrub:   s.slowScrub,
		}
		test(s)
	})
}

func (s *scheduled) locked(fn func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	fn()
}

func (s *scheduled) start(op api.Op) (err error) {
	s.locked(func() { s.starts[op], err = append(s.starts[op], time.Since(s.began)), s.failure })
	return err
}

func (s *scheduled) slowScrub(ctx context.Context) error {
	if err := s.start(api.OpScrub); err != nil || !sleep(ctx, scrubTakes) {
		return errors.Join(err, ctx.Err())
	}
	s.locked(func() { s.scrubbed = time.Now() })
	return nil
}

func (s *scheduled) change(state string, disks ...health.Disk) {
	s.locked(func() { s.state.State, s.state.Disks = state, disks })
	select {
	case s.signals <- struct{}{}:
	default:
	}
}

func (s *scheduled) startsOf(op api.Op) (starts []time.Duration) {
	synctest.Wait()
	s.locked(func() { starts = slices.Clone(s.starts[op]) })
	return starts
}

func (s *scheduled) expect(op api.Op, want ...time.Duration) {
	s.t.Helper()
	if got := s.startsOf(op); !slices.Equal(got, want) {
		s.t.Errorf("%s started at %v, want %v", op, got, want)
	}
}

func TestHealthyPoolIsOnlyScrubbed(t *testing.T) {
	withSchedule(t, func(s *scheduled) {
		go s.repairLoop(s.t.Context())
		go s.scrubLoop(s.t.Context())
		time.Sleep(70 * day)
		s.expect(api.OpRepair)
		s.expect(api.OpScrub, 30*day, 60*day+scrubTakes)
	})
}

func TestRepairReturnsWhenGraceEnds(t *testing.T) {
	withSchedule(t, func(s *scheduled) {
		go s.repairLoop(s.t.Context())
		time.Sleep(time.Hour)
		s.change(health.Degraded, health.Disk{State: health.DiskMissing, Since: time.Now()})
		time.Sleep(10 * day)
		s.expect(api.OpRepair, time.Hour+debounceTime, time.Hour+grace+debounceTime)
	})
}

func TestRepairStartsAtMountAndOnReturn(t *testing.T) {
	withSchedule(t, func(s *scheduled) {
		s.state.State = health.Degraded
		go s.repairLoop(s.t.Context())
		time.Sleep(time.Minute)
		s.change(health.Healthy, health.Disk{State: health.DiskReturned, Since: time.Now()})
		time.Sleep(time.Minute)
		s.expect(api.OpRepair, debounceTime, time.Minute+debounceTime)
	})
}

func TestNoRepairWithoutQuorum(t *testing.T) {
	withSchedule(t, func(s *scheduled) {
		s.state = health.Report{State: health.Damaged}
		go s.repairLoop(s.t.Context())
		time.Sleep(day)
		s.expect(api.OpRepair)
	})
}

func TestFlappingDiskCausesNoStorm(t *testing.T) {
	withSchedule(t, func(s *scheduled) {
		go s.repairLoop(s.t.Context())
		for range 1800 {
			s.change(health.Degraded)
			time.Sleep(2 * time.Second)
		}
		if passes := len(s.startsOf(api.OpRepair)); passes < 60 || passes > 60+repairBurst {
			s.t.Errorf("%d passes in an hour of flapping", passes)
		}
	})
}

func TestFailedWorkWaitsBeforeItRetries(t *testing.T) {
	withSchedule(t, func(s *scheduled) {
		s.state.State, s.failure = health.Degraded, errors.New("disk on fire")
		go s.repairLoop(s.t.Context())
		go s.compactLoop(s.t.Context())
		time.Sleep(retryInterval + time.Minute)
		s.expect(api.OpRepair, debounceTime, 2*debounceTime+retryInterval)
		s.expect(api.OpCompact, compactInterval, compactInterval+retryInterval)
	})
}

func TestScrubYieldsAndResumes(t *testing.T) {
	withSchedule(t, func(s *scheduled) {
		s.scrubbed = time.Now().Add(-scrubInterval)
		go s.repairLoop(s.t.Context())
		go s.scrubLoop(s.t.Context())
		time.Sleep(time.Hour)
		s.change(health.Degraded)
		time.Sleep(time.Hour)

		_, release, err := s.repairQueue.acquire(s.t.Context(), priorityUser, nil)
		if waited := time.Since(s.began) - 2*time.Hour; err != nil || waited != 0 {
			s.t.Fatalf("a user's command waited %v: %v", waited, err)
		}
		time.Sleep(time.Hour)
		release()
		time.Sleep(day)
		s.expect(api.OpRepair, time.Hour+debounceTime)
		s.expect(api.OpScrub, 0, time.Hour+debounceTime, 3*time.Hour)
	})
}

func TestCompactionRunsBesideAScrub(t *testing.T) {
	withSchedule(t, func(s *scheduled) {
		s.scrubbed = time.Now().Add(-scrubInterval)
		go s.scrubLoop(s.t.Context())
		go s.compactLoop(s.t.Context())
		time.Sleep(25 * time.Second)
		s.expect(api.OpScrub, 0)
		s.expect(api.OpCompact, 10*time.Second, 20*time.Second)
	})
}
