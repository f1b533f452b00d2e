//go:build root

package integration

import (
	"os"
	"slices"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// shortSpinUp is longer than the 10 s after which a disk is gone around.
const shortSpinUp = 12 * time.Second

// spinUpsInTurn spins all drives down, and counts how many spin-ups work waits for one after another.
func (r *rig) spinUpsInTurn(spinUp time.Duration, work func()) (turns int) {
	r.t.Helper()
	harness.Sleep(spinUp, r.drives...)
	work()
	var began []time.Time
	for _, drive := range r.drives {
		if record := drive.Record(); !record.SpinUp.IsZero() {
			began = append(began, record.SpinUp)
		}
	}
	slices.SortFunc(began, time.Time.Compare)
	var awake time.Time // the first drive of the latest turn
	for _, at := range began {
		if !at.Before(awake) {
			turns, awake = turns+1, at.Add(spinUp)
		}
	}
	return turns
}

// tookNoHarm checks that waiting for drives alarmed nobody, moved nothing and shortened no segment.
func (r *rig) tookNoHarm(before []piece) {
	r.t.Helper()
	r.Seal()
	r.AwaitState("healthy")
	r.check()
	if after := r.pieces(); !slices.Equal(after, before) {
		r.t.Errorf("the fragments moved from %v to %v", before, after)
	}
	for name := range r.files {
		for _, s := range where(r.Pool, name, 0).Segments {
			if s.Code != r.build.code {
				r.t.Errorf("%s has a segment of %s", name, s.Code)
			}
		}
	}
	r.lostNoDisk()
	if lines := r.alerts.lines(); len(lines) > 0 {
		r.t.Errorf("the alerts were %q", lines)
	}
	events := historyOf(r.Sandbox, r.Mnt)
	if slices.ContainsFunc(events, func(e event) bool { return e.Event == "repair" }) {
		r.t.Errorf("there was a repair: %q", events)
	}
	r.ScrubsClean(r.Mnt)
}

// A waker does one thing while the drives sleep, by handing that thing to asleep, and leaves the pool mounted.
type waker func(r *rig, asleep func(work func()))

var wakers = map[string]waker{
	"read": func(r *rig, asleep func(func())) { asleep(r.check) },
	"commit": func(r *rig, asleep func(func())) {
		r.files["new"] = harness.Random(2, len(r.files[r.film])+harness.MiB)
		asleep(func() { r.WriteFile(r.In("new"), r.files["new"]) })
	},
	"unmount": func(r *rig, asleep func(func())) {
		asleep(func() {
			r.Must(os.Rename(r.In(r.film), r.In("renamed")))
			r.Unmount()
		})
		r.files["renamed"] = r.files[r.film]
		delete(r.files, r.film)
		r.film = "renamed"
		r.mount()
	},
	"mount by one disk": func(r *rig, asleep func(func())) {
		r.Unmount()
		asleep(func() { r.mountSlowly(r.names[:1]) })
	},
}

// mountSlowly gives a mount the time to wake every drive in turn, so that the turns can be counted.
func (r *rig) mountSlowly(names []string) {
	r.t.Helper()
	daemon := r.Spawn(names)
	r.AwaitAfter(time.Minute, func() error {
		return errIf(daemon.Running() && !harness.Mounted(r.Mnt), "the pool is not mounted")
	})
	r.AwaitMount(daemon, r.Mnt)
}

func spinUp(wake waker, takes time.Duration) func(*rig) {
	return func(r *rig) {
		r.config("grace-period=1s") // a drive that counted as lost would be rebuilt at once
		r.Seal()                    // or the commit of the setting would be what wakes the drives
		before := r.pieces()
		wake(r, func(work func()) {
			if turns := r.spinUpsInTurn(takes, work); turns != 1 {
				r.t.Errorf("the drives woke in %d turns, want 1", turns)
			}
		})
		r.tookNoHarm(before)
	}
}

func TestSleepingDrivesWakeTogether(t *testing.T) {
	t.Parallel()
	for name, wake := range wakers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			onRigs(t, spinUp(wake, shortSpinUp), build{code: "rs:3,2", spares: 1, filesystem: harness.Ext4})
		})
	}
}

// stallBeyondTimeout stalls more drives than can be gone around, for longer than the pool will wait.
func stallBeyondTimeout(r *rig) {
	r.config("disk-timeout=5s", "grace-period=1s")
	disks := disksOf(r.pieces()[:len(r.parities(r.pieces()))+1])
	for _, disk := range disks {
		r.drives[disk].Uncache()
		r.drives[disk].Stall()
	}
	r.filmGivesEIO()
	for _, disk := range disks {
		r.Await(func() error { return r.alerted(disk) })
	}
	if status := r.Status(); status.State == "healthy" || status.Tolerance > 0 {
		r.t.Errorf("with %d drives lost: %+v", len(disks), status)
	}
	for _, disk := range disks {
		r.drives[disk].Resume()
	}
	r.AwaitState("healthy")
	r.write("after")
	r.heals()
}

func TestStallBeyondTheTimeoutIsALoss(t *testing.T) {
	t.Parallel()
	onRigs(t, stallBeyondTimeout, build{code: "rs:2,1", spares: 1, filesystem: harness.Ext4})
}
