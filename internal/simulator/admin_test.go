package simulator

import (
	"context"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/scrub"
	"github.com/lrcfs/lrcfs/volume"
)

func adminSteps() []step {
	return []step{{2, (*world).seal}, {4, (*world).startChore}, {2, (*world).heal}, {1, (*world).restart}}
}

func (w *world) seal() {
	err := w.store.Committer.Seal()
	w.tell("seal: %v", err == nil)
	if w.succeeded("seal", err) {
		w.model.synced()
	}
}

// A chore runs beside the steps that follow it.
type chore struct {
	name string
	run  func(ctx context.Context, v *volume.Volume, background bool) error
}

var chores = []chore{
	{"scrub", func(ctx context.Context, v *volume.Volume, background bool) error {
		_, err := scrub.Scrub(ctx, v, scrub.Options{Background: background})
		return err
	}},
	{"repair", func(ctx context.Context, v *volume.Volume, background bool) error {
		_, err := scrub.Repair(ctx, v, scrub.Options{Background: background})
		return err
	}},
	{"compact", func(ctx context.Context, v *volume.Volume, _ bool) error {
		err := store.Of(v).Compactor.NewRun(nil).Full(ctx)
		return err
	}},
	{"sync", func(_ context.Context, v *volume.Volume, _ bool) error { return v.Sync() }},
}

func (w *world) startChore() {
	w.awaitChores()
	if w.crashed() {
		return
	}
	c, background, ctx, v, errs := pick(w, chores), w.chance(2), w.choreCtx, w.volume, make(chan error, 1)
	w.tell("start to %s, background %v", c.name, background)
	w.choreErrs = errs
	w.chores.Go(func() { errs <- c.run(ctx, v, background) })
	time.Sleep(time.Duration(1 + w.random.Int64N(int64(200*time.Millisecond))))
}

func (w *world) awaitChores() {
	if errs := w.choreErrs; errs != nil {
		w.choreErrs = nil
		w.succeeded("the chore", <-errs)
	}
}

// heal does what an owner would: ends the faults, empties the drives that do not
// rejoin, repairs and scrubs. After that the pool must be whole.
func (w *world) heal() {
	w.awaitChores()
	w.tell("heal")
	for _, d := range w.drives {
		endFaults(d)
	}
	status, ok := w.awaitDrives(w.drives)
	if !ok {
		return
	}
	outage := w.outage
	w.outage = false // errors are no longer excused
	defer func() { w.outage = outage && w.crashed() }()
	if slices.ContainsFunc(status.Disks, func(d health.Disk) bool { return d.State == "offline" }) {
		if !w.succeeded("bringing online", w.store.Members.BringOnline(w.store.Pool.Members())) {
			return
		}
		if status, ok = w.awaitDrives(w.drives); !ok {
			return
		}
	}
	for _, d := range status.Disks {
		if drive := w.machine.Drive(d.Path); d.State == "missing" && !slices.Contains(w.harmed, drive) {
			w.fail("%s was not harmed, and is missing: %s", d.Path, d.Reason)
		} else if d.State == "missing" && !d.Emptied {
			w.tell("empty %s: %s", d.Path, d.Reason)
			drive.Wipe()
			time.Sleep(longestRetry + moment) // it may be busy with a bad sector of its label
		}
	}
	_, _, err := w.store.Members.AdoptEmptied()
	if !w.succeeded("adopting", err) || !w.repairAndScrub() {
		return
	}
	if status, err = w.healthAtRest(); w.crashed() {
		return
	}
	if err != nil || status.State != health.Healthy || status.Tolerance != w.code.Tolerance() && w.reshape == nil {
		w.fail("after repair and scrub: %s%v", describe(status), err)
	}
	w.tell("healed")
	if w.reshape != nil {
		// A drive that is no member was not repaired, and its owner would empty it.
		for _, d := range w.harmed {
			if w.member(d) == nil {
				d.Wipe()
			}
		}
	}
	w.harmed, w.full = nil, false
	w.model.synced()
}

func (w *world) repairAndScrub() bool {
	ctx := context.Background()
	if _, err := scrub.Repair(ctx, w.volume, scrub.Options{}); !w.succeeded("repair", err) {
		return false
	}
	// The first may only finish a scrub that was interrupted.
	_, interrupted, _ := scrub.LastScrub(w.volume)
	for again := true; again; again, interrupted = interrupted, false {
		if _, err := scrub.Scrub(ctx, w.volume, scrub.Options{}); !w.succeeded("scrub", err) {
			return false
		}
	}
	return true
}

// healthAtRest lets a drive finish with the slow sector that it was asked for last, and be swept after that.
func (w *world) healthAtRest() (health.Report, error) {
	for deadline := time.Now().Add(2 * longestRetry); ; time.Sleep(time.Second) {
		status, err := w.store.Health.Report()
		isBusy := func(d health.Disk) bool { return d.State == "hung" || d.State == health.DiskReturned }
		if err != nil || w.crashed() || !slices.ContainsFunc(status.Disks, isBusy) || time.Now().After(deadline) {
			return status, err
		}
	}
}

// awaitDrives waits until those of the drives that refused requests have been tried again.
func (w *world) awaitDrives(drives []*simdisk.Drive) (health.Report, bool) {
	isAwaited := func(d health.Disk) bool {
		return slices.Contains(drives, w.machine.Drive(d.Path)) &&
			(d.MayBeWaking || slices.Contains([]string{"read-only", "full", "hung", "failed"}, d.State))
	}
	for range 600 {
		if w.crashed() {
			return health.Report{}, false
		}
		time.Sleep(2 * time.Second)
		status, err := w.store.Health.Report()
		w.must(err)
		if !slices.ContainsFunc(status.Disks, isAwaited) {
			return status, !w.crashed()
		}
	}
	w.fail("a sound drive is still not written to after ten minutes")
	return health.Report{}, false
}
