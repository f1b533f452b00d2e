package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/lrcfs/lrcfs/internal/admin/alert"
	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// The events of a pool's history. Entering a state is an event too, under the name of the state.
const (
	eventCommand      = "command"
	eventScrub        = "scrub"
	eventRepair       = "repair"
	eventDiskLost     = "disk-lost"
	eventDiskReturned = "disk-returned"
	eventDamageFound  = "damage-found"
	eventNearlyFull   = "nearly-full"
	eventTest         = "test"
)

// diskIDFact is the one fact that the history keeps besides the message.
const diskIDFact = "DISK_ID"

// record puts an event in the log and the history.
func (p *Pool) record(event, message string) {
	p.logEvent(slog.LevelInfo, newEntry(event, message))
}

// raise runs the alert command, and records the event. The alert does not wait for the disks.
func (p *Pool) raise(event, message string, facts alert.Facts) {
	entry := newEntry(event, message)
	entry.DiskID, _ = facts[diskIDFact].(string)
	if run := p.prepareAlert(entry, facts); run != nil {
		queued := p.alerts.Add(func(ctx context.Context) {
			if err := run(ctx); err != nil {
				p.logger.Error("an alert was not delivered", "event", event, "error", err)
			}
		})
		if !queued {
			p.logger.Error("an alert was dropped, as too many are waiting", "event", event)
		}
	}
	p.logEvent(slog.LevelWarn, entry)
}

func newEntry(event, message string) api.HistoryEntry {
	return api.HistoryEntry{Time: time.Now().UTC().Truncate(time.Second), Event: event, Message: escape.String(message)}
}

func (p *Pool) logEvent(level slog.Level, entry api.HistoryEntry) {
	p.logger.Log(context.Background(), level, string(entry.Message), "event", entry.Event)
	if err := p.history.Add(entry); err != nil {
		p.logger.Error("the history cannot be saved for now", "error", err)
	}
	p.wake.monitor.Send()
}

// prepareAlert gathers the facts as they are now. It returns nil if the pool has no alert command.
func (p *Pool) prepareAlert(entry api.HistoryEntry, own alert.Facts) func(context.Context) error {
	program, disks := p.Settings().AlertCommand, p.DiskPaths()
	if program == "" {
		return nil
	}
	facts := alert.Facts{
		"EVENT": entry.Event, "MESSAGE": entry.Message, "TIME": entry.Time.Format(time.RFC3339),
		"POOL": p.ID(), "MOUNT_POINT": p.mount.MountPoint,
	}
	// A pool too broken to tell its state is all the more worth an alert.
	if status, err := p.Overview(); err == nil {
		maps.Copy(facts, alert.Facts{
			"STATE": status.State, "TOLERANCE": status.Tolerance,
			"FREE_BYTES": status.FreeBytes, "TOTAL_BYTES": status.TotalBytes,
		})
	}
	maps.Copy(facts, own)
	return func(ctx context.Context) error { return alert.Run(ctx, program, disks, facts) }
}

func (p *Pool) testAlert(ctx context.Context) error {
	run := p.prepareAlert(newEntry(eventTest, "this is a test of the alert command"), nil)
	if run == nil {
		return errors.New("the pool has no alert command. To set one: lrcfs config POOL alert-command PROGRAM")
	}
	return run(ctx)
}

// recordCommand adds a command to the history. It leaves out commands that had nothing to do, because a cron job
// would fill the history with them.
func (p *Pool) recordCommand(request api.Request, reply api.Reply) {
	message := cmp.Or(string(request.CommandLine), string(request.Op))
	work := reply.Work
	switch {
	case request.Op == api.OpSeal,
		request.Op == api.OpCompact && reply.Compaction.Segments == 0,
		request.Op == api.OpRepair && work.BytesWritten == 0 && len(work.Adopted) == 0:
		return
	case request.Op == api.OpScrub:
		message += ": " + describeScrub(work.BytesChecked, work.ErrorsFound, work.ErrorsRepaired)
	case work != nil:
		message += ": " + describeRebuild(work.BytesWritten)
	}
	p.record(eventCommand, message)
}

func describeScrub(checked int64, found, repaired int) string {
	if found == 0 {
		return fmt.Sprintf("checked %s and found no errors", formatSize(checked))
	}
	return fmt.Sprintf("checked %s, found %s and mended %d",
		formatSize(checked), english.Plural(found, "error", ""), repaired)
}

func describeRebuild(written int64) string { return "rebuilt " + formatSize(written) }

func formatSize(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }
