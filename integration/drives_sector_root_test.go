//go:build root

package integration

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

const (
	// slowFailure is longer than the 10 s after which a disk is gone around.
	slowFailure = 12 * time.Second
	// mostBadReads allows one read to meet a bad sector, one to narrow it down, and one by whoever mends it.
	mostBadReads = 3
)

func (r *rig) readBadSectorAtMost(disk, times int) {
	r.t.Helper()
	reads := r.drives[disk].Record().BadReads
	r.t.Logf("the bad sector was read %d times", reads)
	if reads == 0 || reads > times {
		r.t.Errorf("want from 1 to %d reads", times)
	}
}

// isMended checks that a scrub meets no bad sector, and that the first piece can stand in for others.
func (r *rig) isMended(pieces []piece) {
	r.t.Helper()
	drive := r.drives[pieces[0].disk]
	before := drive.Record().BadReads
	r.AwaitState("healthy")
	r.ScrubsClean(r.Mnt)
	if drive.Record().BadReads != before {
		r.t.Error("the bad sector is still in use")
	}
	r.lostNoDisk()
	r.survivesWithout(disksOf(pieces[len(pieces)-r.code.Tolerance():])...)
}

// scrubMendsSlowSector has rot lie behind the bad sector, where a scrub that gave up would not find it.
func scrubMendsSlowSector(r *rig) {
	pieces := r.pieces()
	sick := pieces[0]
	r.Flip(sick.path, int64(len(contents(r.Sandbox, sick.path)))-100)
	delay := slowFailure
	if r.build.filesystem == harness.Btrfs {
		// btrfs retries through its cache, so one request meets the sector three times. At the full delay
		// the disk would be silent for longer than a spin-up, and rightly be called lost.
		delay /= 3
	}
	r.drives[sick.disk].Spoil(sick.path, harmedByte, delay)
	var report harness.Report
	scrub := r.Lrcfs("scrub", "--json", r.Mnt)
	if scrub.Decode(&report); scrub.Exit != 0 || report.ErrorsFound == 0 || report.ErrorsRepaired != report.ErrorsFound {
		r.t.Errorf("%s\n%s", scrub, r.Lrcfs("status", r.Mnt))
	}
	r.readBadSectorAtMost(sick.disk, mostBadReads)
	r.isMended(pieces)
}

func TestScrubMendsASlowBadSector(t *testing.T) {
	t.Parallel()
	onRigs(t, scrubMendsSlowSector, build{code: "rs:2,1", filesystem: harness.Ext4})
}

// metadataFiles give a disk and the name of a file on it, of each kind that is not a fragment.
var metadataFiles = map[string]func(r *rig) (disk int, name string){
	"label": func(*rig) (int, string) { return 1, "label" },
	"root":  func(*rig) (int, string) { return 1, "state/root" },
	"log": func(r *rig) (int, string) {
		log := rootOf(r.Pool).Log[0]
		return holders(r.Pool, log)[0], log.Name()
	},
	"checkpoint": func(r *rig) (int, string) {
		r.Lrcfs("rebalance", r.Mnt).Exits(0) // which writes a checkpoint
		checkpoint := *rootOf(r.Pool).Checkpoint
		return holders(r.Pool, checkpoint)[0], checkpoint.Name()
	},
}

// scrubMendsMetadata puts a bad sector, which takes so long to fail, under a file of metadataFiles.
func scrubMendsMetadata(kind string, delay time.Duration) func(*rig) {
	return func(r *rig) {
		disk, name := metadataFiles[kind](r)
		r.drives[disk].Spoil(filepath.Join(r.Disks[disk], name), 0, delay)
		r.Report(0, "scrub", r.Mnt)
		r.readBadSectorAtMost(disk, mostBadReads)
		r.metadataIsMended(disk)
	}
}

// metadataIsMended checks that the disk can be read all over, and that the pool can do without others.
func (r *rig) metadataIsMended(disk int) {
	r.t.Helper()
	r.AwaitState("healthy")
	r.ScrubsClean(r.Mnt)
	r.lostNoDisk()
	r.Unmount()
	r.drives[disk].Uncache()
	for path := range harness.FilesUnder(r.Disks[disk]) {
		contents(r.Sandbox, path)
	}
	r.mount()
	others := slices.DeleteFunc(disksOf(r.pieces()), func(other int) bool { return other == disk })
	r.survivesWithout(others[:r.code.Tolerance()]...)
}

func TestScrubMendsASlowBadSectorInTheLog(t *testing.T) {
	t.Parallel()
	onRigs(t, scrubMendsMetadata("log", slowFailure), build{code: "mirror:2", filesystem: harness.Ext4})
}

// One sector is not the drive, even if it is the one that is read to see whether the drive is alive.
func TestBadSectorUnderTheLabel(t *testing.T) {
	t.Parallel()
	onRigs(t, scrubMendsMetadata("label", 0), build{code: "rs:2,1", filesystem: harness.Ext4})
}
