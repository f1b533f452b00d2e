//go:build root

package integration

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// parities returns the pieces that hold no data.
func (r *rig) parities(pieces []piece) []piece { return pieces[r.code.DataSymbols()/r.code.Symbols():] }

// strand rots a stripe in every parity and unplugs the disk of the first piece, which it returns. One
// block of the film is then nowhere but on that disk.
func (r *rig) strand() piece {
	r.t.Helper()
	pieces := r.pieces()
	r.rotStripe(r.parities(pieces)...)
	r.Unplug(pieces[0].disk)
	r.awaitDisk(pieces[0].disk, "missing")
	return pieces[0]
}

// awaitRebuildOf ends the grace period, and waits until the first piece is on another disk.
func (r *rig) awaitRebuildOf(away piece) {
	r.t.Helper()
	r.config("grace-period=1s")
	r.Await(func() error { return errIf(r.pieces()[0].disk == away.disk, "the fragment has not been rebuilt") })
}

// outlastGracePeriod waits until the mount has rebuilt what it can of a stranded piece.
func (r *rig) outlastGracePeriod(away piece) {
	r.t.Helper()
	r.awaitRebuildOf(away)
	if report := r.Report(4, "repair", r.Mnt); !slices.Contains(report.DamagedFiles, r.film) {
		r.t.Errorf("repair does not name the film: %+v", report)
	}
	r.filmGivesEIO()
}

// heals checks that the mount makes the pool whole unasked, keeps no surplus copy, and has its tolerance in truth.
func (r *rig) heals() {
	r.t.Helper()
	r.awaitStatus("a healthy pool", func(s harness.Status) bool {
		return s.State == "healthy" && s.Tolerance == r.code.Tolerance()
	})
	r.check()
	r.Report(0, "repair", r.Mnt)
	r.Report(0, "scrub", r.Mnt) // no repair has had a reason to look at all of the rotten parities
	r.ScrubsClean(r.Mnt)
	pieces := r.pieces()
	r.Await(func() error {
		copies := slices.DeleteFunc(slices.Collect(maps.Keys(harness.FilesUnder(r.Disks...))), func(path string) bool {
			return filepath.Base(path) != filepath.Base(pieces[0].path)
		})
		return errIf(len(copies) != len(pieces), "a segment of %d fragments has the files %q", len(pieces), copies)
	})
	r.survivesWithout(disksOf(pieces[len(pieces)-r.code.Tolerance():])...)
}

// returningDisk keeps a disk away past the grace period while it has the only copy of a block.
func returningDisk(meanwhile func(*rig)) func(*rig) {
	return func(r *rig) {
		away := r.strand()
		r.outlastGracePeriod(away)
		meanwhile(r)
		r.Replug(away.disk)
		r.heals()
	}
}

func nothing(*rig) {}

func killAndLoseTheIndex(r *rig) {
	r.Kill()
	r.DeleteIndex()
	r.mount()
}

var mirrorWithASpare = build{code: "mirror:2", spares: 1}

func TestReturningDiskGivesWhatItHas(t *testing.T) {
	t.Parallel()
	onRigs(t, returningDisk(nothing),
		mirrorWithASpare,
		build{code: "rs:2,1", spares: 1, remote: true},
		build{code: "lrc:6,2,2", spares: 1, format1: true})
}

func TestReturningDiskAfterAKill(t *testing.T) {
	t.Parallel()
	onRigs(t, returningDisk(killAndLoseTheIndex), build{code: "rs:2,1", spares: 1})
}

func extractWithAReturnedDisk(r *rig) {
	away := r.strand()
	r.outlastGracePeriod(away)
	r.Unmount()
	extract(r.Pool, 4, r.otherThan(away.disk), "without").check(r.Pool, "without", r.files)
	r.Replug(away.disk)
	extract(r.Pool, 0, r.otherThan(away.disk), "with").check(r.Pool, "with", r.files)
}

func TestExtractReadsAReturnedDisk(t *testing.T) {
	t.Parallel()
	onRigs(t, extractWithAReturnedDisk, mirrorWithASpare)
}

// dismissals are the two commands that take a disk out of the pool. Each returns its arguments.
var dismissals = map[string]func(r *rig, disk int) []string{
	"remove": func(r *rig, disk int) []string { return []string{"disk", "remove", r.Mnt, r.names[disk]} },
	"replace": func(r *rig, disk int) []string {
		fresh := r.Mkdir(fmt.Sprint("d", len(r.Disks)))
		r.Disks, r.names = append(r.Disks, fresh), append(r.names, fresh)
		return []string{"disk", "replace", r.Mnt, r.names[disk], fresh}
	},
}

// dismissStranded tries to dismiss a disk that is away with the only copy of a block.
func dismissStranded(command string, meanwhile func(*rig)) func(*rig) {
	return func(r *rig) {
		away := r.strand()
		args := dismissals[command](r, away.disk)
		if result := r.Lrcfs(args...); result.Exit == 0 {
			r.t.Errorf("a block was left behind, and yet: %s", result)
		}
		r.filmGivesEIO()
		meanwhile(r)
		r.Replug(away.disk)
		r.getsBack(away, args)
	}
}

// dismissThenRot dismisses a disk that is away, and then loses a block that the disk still has.
func dismissThenRot(command string, meanwhile func(*rig)) func(*rig) {
	return func(r *rig) {
		away := r.pieces()[0]
		r.Unplug(away.disk)
		r.awaitDisk(away.disk, "missing")
		r.Lrcfs(dismissals[command](r, away.disk)...).Exits(0)
		if status := r.Status(); status.Disk(r.names[away.disk]).ID != "" {
			r.t.Fatalf("the disk is still a member: %+v", status)
		}
		pieces := r.pieces()
		r.rotStripe(pieces[0])
		r.rotStripe(r.parities(pieces)...)
		meanwhile(r)
		r.Replug(away.disk)
		r.getsBack(away, nil)
	}
}

// getsBack checks that a disk on its way out gives what it has, and only then leaves. A dismissal that
// was not finished is run again, as its message asks.
func (r *rig) getsBack(away piece, dismissal []string) {
	r.t.Helper()
	r.awaitStatus("no missing disk", func(s harness.Status) bool {
		return s.Disk(r.names[away.disk]).State != "missing"
	})
	repair := r.Lrcfs("repair", r.Mnt)
	r.Evict()
	if err := harness.Holds(r.In(r.film), r.files[r.film]); err != nil {
		r.t.Fatalf("%v, after %s", err, repair)
	}
	if dismissal != nil && r.Status().Disk(r.names[away.disk]).ID != "" {
		r.Lrcfs(dismissal...).Exits(0)
	}
	r.Await(func() error {
		left, err := os.ReadDir(r.Disks[away.disk])
		// A server keeps its record of the newest writer.
		left = slices.DeleteFunc(left, func(e os.DirEntry) bool { return r.build.remote && e.Name() == "epoch" })
		return errIf(err != nil || len(left) > 0, "the dismissed disk holds %v: %v", left, err)
	})
	r.heals()
}

func TestDismissedDiskGivesWhatItHas(t *testing.T) {
	t.Parallel()
	for command := range dismissals {
		t.Run(command+" with a block left behind", func(t *testing.T) {
			t.Parallel()
			onRigs(t, dismissStranded(command, nothing), mirrorWithASpare)
		})
		t.Run(command+" and then rot", func(t *testing.T) {
			t.Parallel()
			onRigs(t, dismissThenRot(command, nothing), mirrorWithASpare)
		})
	}
}

// An older release must still be able to open a pool to which nothing unusual has happened.
func TestAWholeRebuildNeedsNoFeature(t *testing.T) {
	t.Parallel()
	onRigs(t, func(r *rig) {
		away := r.pieces()[0]
		r.Unplug(away.disk)
		r.awaitRebuildOf(away)
		during := rootOn(r.Pool, r.otherThan(away.disk)).Features
		r.Replug(away.disk)
		r.AwaitState("healthy")
		r.Report(0, "repair", r.Mnt)
		if features := slices.Concat(during, rootOf(r.Pool).Features); len(features) > 0 {
			r.t.Errorf("the root had the features %q", features)
		}
		r.heals()
	}, mirrorWithASpare)
}
