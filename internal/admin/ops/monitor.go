package ops

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/lrcfs/lrcfs/internal/admin/alert"
	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/pool"
)

const (
	monitorInterval = time.Second
	spaceInterval   = 10 * time.Second

	// A flapping disk gets reportBurst reports, then one every reportInterval. Its last state is always reported.
	reportBurst    = 20
	reportInterval = time.Minute

	// nearlyFullHysteresis is how many per cent under the threshold usage must fall before the alert can repeat.
	nearlyFullHysteresis = 2
)

// monitorLoop turns changes of a mounted pool into events. While nothing changes, it does no I/O.
func (p *Pool) monitorLoop(ctx context.Context) {
	past, err := p.history.Entries()
	if err != nil {
		p.logger.Error("the history cannot be read", "error", err)
	}
	m := newMonitor(past, p.record, p.raise)
	reportLimit := rate.NewLimiter(rate.Every(reportInterval), reportBurst)
	spaceCheck := rate.Sometimes{Interval: spaceInterval}
	var compared fingerprint
	for woken := true; ctx.Err() == nil; {
		reportsBefore := m.reports
		current := p.fingerprint(m.state)
		if woken || !current.equal(compared) {
			if status, err := p.Overview(); err == nil {
				compared = current
				m.compare(status)
			}
		}
		if woken {
			p.checkSpace(m)
		} else {
			spaceCheck.Do(func() { p.checkSpace(m) })
		}
		_ = p.history.Save() // logEvent has logged why the history cannot be saved
		if m.reports > reportsBefore {
			_ = reportLimit.Wait(ctx) // fails only when ctx ends
		}
		select {
		case <-p.wake.monitor:
			woken = true
		case <-time.After(monitorInterval):
			woken = false
		case <-ctx.Done():
		}
	}
}

func (p *Pool) checkSpace(m *monitor) {
	disks := p.store.Pool
	usable := slices.DeleteFunc(disks.Members(), func(member pool.Member) bool { return !member.Usable() })
	// With too few disks for any shortened code, no space counts as free, though the pool is not full.
	if len(usable) > disks.Code().Tolerance() {
		space := p.store.Space()
		m.compareSpace(space.Total, space.Free, p.Settings().NearlyFull)
	}
}

// A fingerprint changes whenever the pool's health may have changed. Unlike the health, it costs nothing to get.
type fingerprint struct {
	members []pool.Member
	rootSeq uint64 // zero while the pool is healthy
}

func (p *Pool) fingerprint(state string) fingerprint {
	f := fingerprint{members: p.store.Pool.Members()}
	if state != health.Healthy { // any write may make the pool healthy again
		f.rootSeq = p.store.Pool.Root().Seq
	}
	return f
}

func (f fingerprint) equal(other fingerprint) bool {
	return f.rootSeq == other.rootSeq && slices.EqualFunc(f.members, other.members, sameHealth)
}

func sameHealth(a, b pool.Member) bool {
	return a.Record == b.Record && a.State == b.State && a.MayBeWaking == b.MayBeWaking &&
		a.MayAnswer() == b.MayAnswer() && a.MayHaveFailed == b.MayHaveFailed
}

// A monitor remembers what has been reported of a pool, and reports each change once. Only monitorLoop uses it.
type monitor struct {
	record func(event, message string)
	raise  func(event, message string, facts alert.Facts)

	reports    int               // how many reports this monitor has made
	state      string            // the pool's state as last reported
	lost       map[string]string // by disk id, the state last reported; empty if an earlier mount reported the loss
	nearlyFull bool
}

// newMonitor starts from the pool's history, so that a recovery between two mounts is reported too.
// A fault that remains raises its alert again, once for each mount.
func newMonitor(
	past []api.HistoryEntry, record func(string, string), raise func(string, string, alert.Facts),
) *monitor {
	m := &monitor{record: record, raise: raise, state: health.Healthy, lost: map[string]string{}}
	for _, entry := range past {
		switch entry.Event {
		case eventDiskLost:
			m.lost[entry.DiskID] = ""
		case eventDiskReturned:
			delete(m.lost, entry.DiskID)
		case health.Healthy:
			m.state = health.Healthy
		case health.Degraded, health.Damaged:
			m.state = health.Degraded
		}
	}
	return m
}

func (m *monitor) compare(status *api.Status) {
	for _, disk := range status.Disks {
		m.compareDisk(disk)
	}
	if status.State == m.state {
		return
	}
	m.state = status.State
	m.reports++
	switch status.State {
	case health.Damaged:
		m.raise(health.Damaged, "some files cannot be read; lrcfs status lists them", nil)
	case health.Degraded:
		m.record(health.Degraded, "everything is readable, but redundancy is reduced")
	default:
		m.record(health.Healthy, "the pool has its full redundancy")
	}
}

// lostStates are the states of a disk that raise the alert disk-lost.
var lostStates = []string{health.DiskMissing, health.DiskHung, health.DiskFailed, health.DiskReadOnly, health.DiskFull}

func (m *monitor) compareDisk(disk api.Disk) {
	if disk.MayBeWaking || disk.MayHaveFailed {
		return // the disk's state is not certain yet
	}
	reported, wasLost := m.lost[disk.ID]
	newlyLost := reported == "" && slices.Contains(lostStates, disk.State)
	// The files of a read-only or full disk still count, so its failure is a further loss.
	worsened := disk.State == health.DiskFailed && (reported == health.DiskReadOnly || reported == health.DiskFull)
	facts := alert.Facts{"DISK": disk.Path, diskIDFact: disk.ID, "DISK_STATE": disk.State}
	switch {
	case newlyLost || worsened:
		m.lost[disk.ID] = disk.State
		m.reports++
		m.raise(eventDiskLost, fmt.Sprintf("disk %s is %s (%s)", disk.Path, disk.State, disk.Reason), facts)
	case wasLost && (disk.State == health.DiskOnline || disk.State == health.DiskReturned):
		delete(m.lost, disk.ID)
		m.reports++
		m.raise(eventDiskReturned, fmt.Sprintf("disk %s is back", disk.Path), facts)
	}
}

// compareSpace takes the threshold in per cent. Zero switches the alert off.
func (m *monitor) compareSpace(total, free int64, threshold int) {
	used := 100 * float64(total-free) / float64(max(total, 1))
	switch {
	case threshold == 0 || used < float64(threshold-nearlyFullHysteresis):
		m.nearlyFull = false
	case used >= float64(threshold) && !m.nearlyFull:
		m.nearlyFull = true
		m.reports++
		message := fmt.Sprintf("the pool is %d%% full: %s of %s is free",
			int(used), formatSize(free), formatSize(total))
		m.raise(eventNearlyFull, message, nil)
	}
}
