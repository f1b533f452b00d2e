package ops

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/lrcfs/lrcfs/internal/admin/alert"
	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/pool"
)

const (
	watchInterval = time.Second
	spaceInterval = 10 * time.Second

	// A flapping disk gets newsBurst reports, then one every newsInterval. The last state is always reported.
	newsBurst    = 20
	newsInterval = time.Minute

	// fullMargin is how many per cent must be freed before the pool can be nearly full anew.
	fullMargin = 2
)

// keepWatch turns changes of a mounted pool into events. While there are none, it does no I/O.
func (p *Pool) keepWatch(ctx context.Context) {
	past, err := p.history.Entries()
	if err != nil {
		p.logger.Error("the history cannot be read", "error", err)
	}
	w := newWatch(past, p.record, p.raise)
	reports, space := rate.NewLimiter(rate.Every(newsInterval), newsBurst), rate.Sometimes{Interval: spaceInterval}
	var seen outline
	for woken := true; ctx.Err() == nil; {
		told := w.told
		if now := p.outline(w.state); woken || !now.equal(seen) {
			if status, err := p.Overview(); err == nil {
				seen = now
				w.compare(status)
			}
		}
		if woken {
			p.watchSpace(w)
		} else {
			space.Do(func() { p.watchSpace(w) })
		}
		_ = p.history.Save() // Add has logged why it cannot
		if w.told > told {
			_ = reports.Wait(ctx) // fails only when ctx ends
		}
		select {
		case <-p.wake.watch:
			woken = true
		case <-time.After(watchInterval):
			woken = false
		case <-ctx.Done():
		}
	}
}

func (p *Pool) watchSpace(w *watch) {
	disks := p.store.Pool()
	usable := slices.DeleteFunc(disks.Members(), func(m pool.Member) bool { return !m.Usable() })
	// With too few disks for any shortened code, nothing counts as free.
	if len(usable) > disks.Code().Tolerance() {
		space := p.store.Space()
		w.compareSpace(space.Total, space.Free, p.Settings().NearlyFull)
	}
}

// An outline changes when the pool's health may have. Unlike the health, it costs nothing to get.
type outline struct {
	members []pool.Member
	seq     uint64
}

func (p *Pool) outline(state string) outline {
	o := outline{members: p.store.Pool().Members()}
	if state != api.Healthy { // any write may be the one that ends it
		o.seq = p.store.Pool().Root().Seq
	}
	return o
}

func (o outline) equal(other outline) bool {
	return o.seq == other.seq &&
		slices.EqualFunc(o.members, other.members, func(a, b pool.Member) bool {
			return a.Record == b.Record && a.State == b.State && a.MayBeWaking == b.MayBeWaking && a.MayAnswer() == b.MayAnswer() &&
				a.MayHaveFailed == b.MayHaveFailed
		})
}

// A watch knows what has been told of a pool, and tells what is new.
type watch struct {
	record func(event, message string)
	raise  func(event, message string, facts alert.Facts)

	told       int
	state      string
	lost       map[string]string // the state told, by disk id; empty if it was an earlier mount that told of it
	nearlyFull bool
}

// newWatch goes on from the history, so that what got better between two mounts
// is told too. What is still wrong raises its alert again, once for each mount.
func newWatch(past []api.HistoryEntry, record func(string, string), raise func(string, string, alert.Facts)) *watch {
	w := &watch{record: record, raise: raise, state: api.Healthy, lost: map[string]string{}}
	for _, entry := range past {
		switch entry.Event {
		case eventDiskLost:
			w.lost[entry.DiskID] = ""
		case eventDiskReturned:
			delete(w.lost, entry.DiskID)
		case api.Healthy:
			w.state = api.Healthy
		case api.Degraded, api.Damaged:
			w.state = api.Degraded
		}
	}
	return w
}

func (w *watch) compare(status *api.Status) {
	for _, disk := range status.Disks {
		w.compareDisk(disk)
	}
	if status.State == w.state {
		return
	}
	w.state = status.State
	w.told++
	switch status.State {
	case api.Damaged:
		w.raise(api.Damaged, "some files cannot be read; lrcfs status lists them", nil)
	case api.Degraded:
		w.record(api.Degraded, "everything is readable, but redundancy is reduced")
	default:
		w.record(api.Healthy, "the pool has its full redundancy")
	}
}

func (w *watch) compareDisk(disk api.Disk) {
	facts := alert.Facts{"DISK": disk.Path, diskIDFact: disk.ID, "DISK_STATE": disk.State}
	switch toldState, wasLost := w.lost[disk.ID]; {
	case disk.MayBeWaking || disk.MayHaveFailed:
	case toldState == "" && slices.Contains([]string{api.DiskMissing, api.DiskHung, api.DiskFailed, api.DiskReadOnly, api.DiskFull}, disk.State),
		disk.State == api.DiskFailed && (toldState == api.DiskReadOnly || toldState == api.DiskFull): // its files counted until now
		w.lost[disk.ID] = disk.State
		w.told++
		w.raise(eventDiskLost, fmt.Sprintf("disk %s is %s (%s)", disk.Path, disk.State, disk.Reason), facts)
	case wasLost && (disk.State == api.DiskOnline || disk.State == api.DiskReturned):
		delete(w.lost, disk.ID)
		w.told++
		w.raise(eventDiskReturned, fmt.Sprintf("disk %s is back", disk.Path), facts)
	}
}

func (w *watch) compareSpace(total, free int64, threshold int) {
	switch used := 100 * float64(total-free) / float64(max(total, 1)); {
	case threshold == 0 || used < float64(threshold-fullMargin):
		w.nearlyFull = false
	case used >= float64(threshold) && !w.nearlyFull:
		w.nearlyFull = true
		w.told++
		w.raise(eventNearlyFull, fmt.Sprintf("the pool is %d%% full: %s of %s is free", int(used), size(free), size(total)), nil)
	}
}
