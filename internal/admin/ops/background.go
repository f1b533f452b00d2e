package ops

import (
	"context"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
	"github.com/lrcfs/lrcfs/scrub"
)

// RunBackground does a mounted pool's background work until ctx ends.
func (p *Pool) RunBackground(ctx context.Context) {
	s := &schedule{
		logger: p.logger, repairQueue: &p.repairQueue, compactQueue: &p.compactQueue,
		changed: p.store.Changed(), wakeRepair: p.wake.repair, wakeScrub: p.wake.scrub,
		grace:  func() time.Duration { return p.Settings().Grace },
		health: p.store.Health.Report, scrubDue: p.scrubDue,
		repair: p.backgroundRepair, scrub: p.backgroundScrub, compact: p.backgroundCompact,
	}
	var loops sync.WaitGroup
	loops.Go(func() { p.monitorLoop(ctx) })
	if !p.mount.ReadOnly {
		loops.Go(func() { s.compactLoop(ctx) })
	}
	if p.mount.AutoRepair {
		loops.Go(func() { s.repairLoop(ctx) })
		loops.Go(func() { s.scrubLoop(ctx) })
	}
	loops.Wait()
}

// scrubDue returns when the next scrub should start. An interrupted scrub is due now, unless scrubs are off.
func (p *Pool) scrubDue() (time.Time, error) {
	interval := p.Settings().ScrubInterval
	finished, interrupted, err := scrub.LastScrub(p.volume)
	if interrupted && interval != settings.Never {
		return time.Now(), err
	}
	return finished.Add(interval), err
}

func (p *Pool) backgroundScrub(ctx context.Context) error {
	defer p.running.Store(nil)
	report, err := p.scrub(ctx, p.backgroundOptions(api.OpScrub, p.Settings().ScrubLimit))
	if err == nil {
		outcome := describeScrub(report.BytesChecked, report.ErrorsFound, report.ErrorsRepaired)
		p.record(eventScrub, "an automatic scrub "+outcome)
	}
	return err
}

func (p *Pool) backgroundRepair(ctx context.Context) error {
	defer p.running.Store(nil)
	report, err := p.repair(ctx, p.backgroundOptions(api.OpRepair, p.Settings().RepairLimit))
	if report.BytesWritten > 0 {
		p.record(eventRepair, "an automatic repair "+describeRebuild(report.BytesWritten))
	}
	return err
}

func (p *Pool) backgroundOptions(task api.Op, limit int64) scrub.Options {
	return scrub.Options{
		Background: true, Limit: limit, Grace: p.Settings().Grace,
		Progress: p.trackProgress(task, func(api.Event) {}),
	}
}

func (p *Pool) backgroundCompact(ctx context.Context) error {
	run := p.store.Compactor.NewRun(nil)
	err := run.Background(ctx)
	if run.Segments > 0 {
		p.logger.Info("compacted",
			"segments", run.Segments, "bytes_moved", run.BytesMoved, "bytes_freed", run.BytesFreed)
	}
	return err
}
