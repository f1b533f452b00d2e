package control

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/compact"
	"github.com/lrcfs/lrcfs/scrub"
	"github.com/lrcfs/lrcfs/volume"
)

// maintain does a mounted pool's background work until ctx ends.
func (p *Pool) maintain(ctx context.Context, logger *slog.Logger) {
	s := &schedule{
		logger: logger, mending: &p.mending, compacting: &p.compacting,
		changed: p.store.Changed(), health: p.store.Health, scrubDue: p.scrubDue,
		repair:  p.backgroundMend(OpRepair, scrub.Repair, logger),
		scrub:   p.backgroundMend(OpScrub, scrub.Scrub, logger),
		compact: p.backgroundCompact(logger),
	}
	var loops sync.WaitGroup
	if !p.mount.ReadOnly {
		loops.Go(func() { s.keepCompact(ctx) })
	}
	if p.mount.AutoRepair {
		loops.Go(func() { s.keepRepaired(ctx) })
		loops.Go(func() { s.keepScrubbed(ctx) })
	}
	loops.Wait()
}

// scrubDue returns when the next scrub should start. An interrupted one is due now.
func (p *Pool) scrubDue() (time.Time, error) {
	finished, interrupted, err := scrub.LastScrub(p.volume)
	if interrupted {
		return time.Now(), err
	}
	return finished.Add(scrubInterval), err
}

type mendFunc func(context.Context, *volume.Volume, scrub.Options) (scrub.Report, error)

func (p *Pool) backgroundMend(task Op, run mendFunc, logger *slog.Logger) func(context.Context) error {
	return func(ctx context.Context) error {
		defer p.running.Store(nil)
		report, err := run(ctx, p.volume, scrub.Options{Background: true, Grace: Grace, Progress: p.track(task, func(Event) {})})
		if err == nil && report.BytesChecked+report.BytesRead+report.BytesWritten > 0 {
			logger.Info("background "+string(task)+" finished",
				"bytes_checked", report.BytesChecked, "bytes_read", report.BytesRead, "bytes_written", report.BytesWritten,
				"errors_found", report.ErrorsFound, "errors_repaired", report.ErrorsRepaired, "damaged_files", len(report.DamagedFiles))
		}
		return err
	}
}

func (p *Pool) backgroundCompact(logger *slog.Logger) func(context.Context) error {
	return func(ctx context.Context) error {
		report, err := compact.Run(ctx, p.volume, compact.Options{Background: true})
		if report.Segments > 0 {
			logger.Info("compacted", "segments", report.Segments, "bytes_moved", report.BytesMoved, "bytes_freed", report.BytesFreed)
		}
		return err
	}
}
