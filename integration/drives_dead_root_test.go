//go:build root

package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// die kills a drive whose top names stay cached, as they do on a quiet server.
func (r *rig) die(disk int) {
	r.t.Helper()
	names, err := filepath.Glob(r.Disks[disk] + "/*")
	r.Must(err)
	for _, name := range names {
		held, err := os.OpenFile(name, unix.O_PATH, 0)
		r.Must(err)
		r.t.Cleanup(func() { held.Close() })
	}
	r.drives[disk].Die()
}

// releasedDiskLostRule is the expression of LrcfsDiskLost that users have installed, as it matches a scrape:
//
//	lrcfs_disk_state{state=~"missing|hung|read-only|full"} == 1
func releasedDiskLostRule(path string) *regexp.Regexp {
	return regexp.MustCompile(`(?m)^lrcfs_disk_state\{.*path="` + regexp.QuoteMeta(path) +
		`".*state="(missing|hung|read-only|full)".*\} 1$`)
}

// awaitFailed checks all that tells the user of a dead drive.
func (r *rig) awaitFailed(disk int) {
	r.t.Helper()
	states := []string{"failed"}
	if r.build.filesystem == harness.XFS {
		states = append(states, "missing") // once XFS has shut down, not even the directory can be reached
	}
	if status := r.awaitDisk(disk, states...); status.State != "degraded" || status.Tolerance != r.code.Tolerance()-1 {
		r.t.Errorf("the dead drive's fragments still count: %+v", status)
	}
	r.Await(func() error { return r.alerted(disk) })
	if metrics := scrape(r.Pool); !releasedDiskLostRule(r.names[disk]).MatchString(metrics) {
		r.t.Errorf("the released rule LrcfsDiskLost does not match %s in\n%s", r.names[disk], metrics)
	}
}

func (r *rig) awaitRebuilt() {
	r.t.Helper()
	r.config("grace-period=1s")
	r.awaitStatus("full tolerance", func(s harness.Status) bool { return s.Tolerance == r.code.Tolerance() })
	r.config("grace-period=default")
}

// byWriting is one way for the pool to come upon a dead drive.
func byWriting(r *rig) {
	r.write(fmt.Sprint("note", len(r.files)))
	r.Seal()
}

// deadOnTheBus kills two drives, the second after the first was rebuilt, and then as many as the code can lose.
func deadOnTheBus(first, second func(*rig)) func(*rig) {
	return func(r *rig) {
		for i, notice := range []func(*rig){first, second} {
			disk := r.pieces()[i].disk
			r.die(disk)
			notice(r)
			r.awaitFailed(disk)
			r.awaitRebuilt()
		}
		pieces := r.pieces()
		for _, p := range pieces[len(pieces)-r.code.Tolerance():] {
			r.die(p.disk)
		}
		r.check()
	}
}

func TestDeadDriveIsRebuilt(t *testing.T) {
	t.Parallel()
	onRigs(t, deadOnTheBus(byWriting, (*rig).check),
		build{code: "rs:2,1", spares: 2, filesystem: harness.Ext4},
		build{code: "rs:2,1", spares: 2, filesystem: harness.Btrfs})
}

// deadDrivesReturn kills more drives than the code can lose, as a controller would, and plugs them in again.
func deadDrivesReturn(r *rig) {
	r.config("grace-period=1s")
	disks := disksOf(r.pieces()[:len(r.parities(r.pieces()))+1])
	for _, disk := range disks {
		r.die(disk)
	}
	r.filmGivesEIO()
	r.Lrcfs("repair", r.Mnt) // whatever it makes of this, it must give up nothing
	r.AwaitState("damaged")
	for _, disk := range disks {
		r.drives[disk].Reconnect()
	}
	r.heals()
}

func TestDeadDrivesReturnWithAllTheyHad(t *testing.T) {
	t.Parallel()
	onRigs(t, deadDrivesReturn, build{code: "rs:2,1", spares: 2, filesystem: harness.Ext4})
}

// A write that fails on btrfs leaves a hole, which reads as zeros with no help from the drive.
func TestDeadDriveIsNotRevivedByAHole(t *testing.T) {
	t.Parallel()
	onRigs(t, func(r *rig) {
		disk := r.pieces()[0].disk
		r.WriteFile(r.In("opens a segment"), r.files[r.film])
		r.die(disk)
		r.WriteFile(r.In("goes on in it"), r.files[r.film])
		r.Lrcfs("scrub", "--no-repair", r.Mnt).Exits(3) // which asks every medium
		if status := r.Status(); status.Disk(r.names[disk]).State != "failed" || status.Tolerance != 0 {
			r.t.Errorf("the dead drive still counts: %+v", status)
		}
	}, build{code: "rs:2,1", filesystem: harness.Btrfs})
}
