//go:build long && root

package integration

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// cousins runs each test on a rig of each build.
func cousins(t *testing.T, tests map[string]func(*rig), builds ...build) {
	t.Helper()
	for _, name := range slices.Sorted(maps.Keys(tests)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			onRigs(t, tests[name], builds...)
		})
	}
}

// assortedBuilds has each filesystem, each family of codes and remote disks at least once.
func assortedBuilds(spares int) []build {
	return []build{
		{code: "mirror:2", spares: spares, filesystem: harness.XFS},
		{code: "rs:2,2", spares: spares, filesystem: harness.Btrfs},
		{code: "clay:4,2", spares: spares, filesystem: harness.Ext4},
		{code: "rs:2,1", spares: spares, filesystem: harness.Ext4, remote: true},
		{code: "lrc:6,2,2", spares: spares, filesystem: harness.Ext4},
	}
}

func TestCousinsOfTheReturningDisk(t *testing.T) {
	t.Parallel()
	cousins(t, map[string]func(*rig){"plain": returningDisk(nothing)}, assortedBuilds(1)...)
	cousins(t, map[string]func(*rig){
		"kill":                    returningDisk(killAndLoseTheIndex),
		"back while unmounted":    backWhileUnmounted,
		"kill as it returns":      killAsItReturns,
		"only a clone is left":    returningDisk(leaveOnlyAClone),
		"compaction":              returningDisk(compactAround),
		"with rot of its own":     backWithRotOfItsOwn,
		"the spare goes too":      theSpareGoesToo,
		"the file is deleted":     deletedWhileAway,
		"extract":                 extractWithAReturnedDisk,
		"remove, kill":            dismissStranded("remove", killAndLoseTheIndex),
		"replace, kill":           dismissStranded("replace", killAndLoseTheIndex),
		"remove, rot, kill":       dismissThenRot("remove", killAndLoseTheIndex),
		"replace, rot, kill":      dismissThenRot("replace", killAndLoseTheIndex),
		"the other log copy rots": logRotsWhileAway,
	}, build{code: "rs:2,1", spares: 2}, build{code: "clay:4,2", spares: 2})
	cousins(t, map[string]func(*rig){
		"remove":      dismissStranded("remove", nothing),
		"remove, rot": dismissThenRot("remove", nothing),
	}, build{code: "rs:2,1", spares: 1, remote: true}, build{code: "lrc:6,2,2", spares: 1, format1: true})
	cousins(t, map[string]func(*rig){
		"the pool fills up": returningDisk(fillUp),
		"the pool is full":  awayFromAFullPool,
	}, build{code: "mirror:2", spares: 1, diskSize: "40MiB"})
}

func backWhileUnmounted(r *rig) {
	away := r.strand()
	r.outlastGracePeriod(away)
	r.Unmount()
	r.Replug(away.disk)
	r.Report(0, "repair", r.names[away.disk])
	r.mount()
	r.heals()
}

func killAsItReturns(r *rig) {
	away := r.strand()
	r.outlastGracePeriod(away)
	r.Replug(away.disk)
	r.awaitDisk(away.disk, "online")
	killAndLoseTheIndex(r)
	r.heals()
}

func leaveOnlyAClone(r *rig) {
	r.Shell(`cp "$1" mnt/clone; rm "$1"; sync mnt`, r.In(r.film)) // a copy would fail on the lost block
	r.files = harness.Files{"clone": r.files[r.film]}
	r.film = "clone"
}

// compactAround leaves so little of the segment alive that it is worth rewriting, with the lost block in that.
func compactAround(r *rig) {
	r.files[r.film] = r.files[r.film][:2*harmedByte]
	r.Shell(`truncate -s "$1" "$2"; sync mnt`, fmt.Sprint(2*harmedByte), r.In(r.film))
	r.Lrcfs("compact", r.Mnt) // it cannot finish; what matters is what it leaves
}

// backWithRotOfItsOwn has neither the old copy nor the rebuilt one suffice alone.
func backWithRotOfItsOwn(r *rig) {
	away := r.strand()
	r.outlastGracePeriod(away)
	const otherStripe = harmedByte + 8*harness.KiB
	for _, p := range r.parities(r.pieces()) {
		r.Flip(p.path, otherStripe)
	}
	name, err := filepath.Rel(r.Disks[away.disk], away.path)
	r.Must(err)
	r.Flip(filepath.Join(r.Disks[away.disk]+".away", name), otherStripe)
	r.Replug(away.disk)
	r.heals()
}

// theSpareGoesToo has a copy with a hole rebuilt in its turn, and return before the copy without one.
func theSpareGoesToo(r *rig) {
	away := r.strand()
	r.outlastGracePeriod(away)
	spare := r.pieces()[0]
	r.Unplug(spare.disk)
	r.outlastGracePeriod(spare)
	r.Replug(spare.disk)
	r.awaitDisk(spare.disk, "online")
	r.Report(4, "repair", r.Mnt)
	r.Replug(away.disk)
	r.heals()
}

// deletedWhileAway checks that an old copy is not kept for a segment that is gone.
func deletedWhileAway(r *rig) {
	away := r.strand()
	r.outlastGracePeriod(away)
	r.Shell(`rm "$1"; sync mnt`, r.In(r.film))
	r.Replug(away.disk)
	r.AwaitState("healthy")
	r.Report(0, "repair", r.Mnt)
	awaitFragmentBytes(r.Pool, 0)
}

// logRotsWhileAway leaves a block of the log nowhere but on a disk that is away past the grace period.
func logRotsWhileAway(r *rig) {
	log := rootOf(r.Pool).Log[0]
	disks := holders(r.Pool, log)
	for _, disk := range disks[1:] {
		r.Flip(filepath.Join(r.Disks[disk], log.Name()), 20)
	}
	r.config("grace-period=1s")
	r.Unplug(disks[0])
	r.awaitDisk(disks[0], "missing")
	r.Lrcfs("repair", r.Mnt) // it may find the names in the index, or wait for the disk
	r.Replug(disks[0])
	r.awaitDisk(disks[0], "online")
	r.Report(0, "repair", r.Mnt)
	killAndLoseTheIndex(r)
	r.heals()
}

func fillUp(r *rig) { fill(r.t, r.Pool, "filler") }

func awayFromAFullPool(r *rig) {
	fillers := fill(r.t, r.Pool, "filler")
	r.Seal()
	away := r.strand()
	r.Lrcfs("repair", r.Mnt) // there may be no room for a rebuild
	r.filmGivesEIO()
	r.Replug(away.disk)
	r.heals()
	fillers.check(r.Pool, 1)
}

func TestCousinsOfTheDeadDrive(t *testing.T) {
	t.Parallel()
	cousins(t, map[string]func(*rig){"write, scrub": deadOnTheBus(byWriting, byScrubbing)}, assortedBuilds(2)...)
	cousins(t, map[string]func(*rig){"read, write": deadOnTheBus((*rig).check, byWriting)},
		build{code: "rs:2,1", spares: 2, filesystem: harness.XFS},
		build{code: "rs:2,1", spares: 2, filesystem: harness.Btrfs, remote: true},
		build{code: "lrc:6,2,2", spares: 2, filesystem: harness.Ext4, format1: true})
	cousins(t, map[string]func(*rig){"kill": deadAcrossAKill},
		build{code: "rs:2,1", spares: 1, filesystem: harness.Ext4},
		build{code: "rs:2,1", spares: 1, filesystem: harness.Btrfs})
	cousins(t, map[string]func(*rig){"return": deadDrivesReturn},
		build{code: "rs:2,2", spares: 3, filesystem: harness.XFS},
		build{code: "mirror:2", spares: 3, filesystem: harness.Ext4, remote: true})
	cousins(t, map[string]func(*rig){"replace": replaceADeadDrive, "extract": extractBesideADeadDrive},
		build{code: "rs:2,1", filesystem: harness.Ext4})
}

func byScrubbing(r *rig) { r.Lrcfs("scrub", "--no-repair", r.Mnt).Exits(3) }

// deadAcrossAKill has a new daemon find the drive dead, with its label and root still in the kernel's cache.
func deadAcrossAKill(r *rig) {
	pieces := r.pieces()
	r.die(pieces[0].disk)
	r.Kill()
	r.MountDisks(r.names[pieces[1].disk:][:1], "--metrics", "0")
	byWriting(r)
	r.awaitDisk(pieces[0].disk, "failed", "missing")
	r.awaitRebuilt()
	r.die(pieces[1].disk)
	r.check()
}

func replaceADeadDrive(r *rig) {
	disk := r.pieces()[0].disk
	r.die(disk)
	byWriting(r)
	r.awaitFailed(disk)
	r.Lrcfs(dismissals["replace"](r, disk)...).Exits(0)
	r.AwaitState("healthy")
	r.die(r.pieces()[1].disk)
	r.check()
}

func extractBesideADeadDrive(r *rig) {
	pieces := r.pieces()
	r.Unmount()
	r.die(pieces[0].disk)
	r.Lrcfs("extract", r.names[pieces[1].disk], "out").Exits(0)
	extraction{}.check(r.Pool, "out", r.files)
}

func TestCousinsOfTheSlowBadSector(t *testing.T) {
	t.Parallel()
	cousins(t, map[string]func(*rig){"scrub": scrubMendsSlowSector}, assortedBuilds(0)[:4]...)
	cousins(t, map[string]func(*rig){"read": readerMeetsSlowSector, "kill": killWhileASectorFails},
		build{code: "rs:2,1", filesystem: harness.Ext4})
	cousins(t, map[string]func(*rig){"rebuild": rebuildMeetsSlowSector},
		build{code: "rs:2,2", spares: 1, filesystem: harness.Ext4})
	cousins(t, map[string]func(*rig){"full": func(r *rig) { fillUp(r); r.Seal(); scrubMendsSlowSector(r) }},
		build{code: "rs:2,1", filesystem: harness.Ext4, diskSize: "40MiB"})

	slow, atOnce := map[string]func(*rig){}, map[string]func(*rig){}
	for kind := range metadataFiles {
		slow["slow "+kind] = scrubMendsMetadata(kind, slowFailure)
		atOnce["quick "+kind], atOnce["rot in "+kind] = scrubMendsMetadata(kind, 0), scrubMendsRotIn(kind)
	}
	cousins(t, slow, build{code: "rs:2,1", filesystem: harness.Ext4})
	cousins(t, atOnce,
		build{code: "rs:2,1", filesystem: harness.Btrfs},
		build{code: "mirror:2", filesystem: harness.XFS, remote: true})
}

// readerMeetsSlowSector has the error come after the reader has gone around the disk. No scrub follows.
func readerMeetsSlowSector(r *rig) {
	pieces := r.pieces()
	sick := pieces[0]
	before, err := os.Stat(sick.path)
	r.Must(err)
	r.drives[sick.disk].Spoil(sick.path, harmedByte, slowFailure)
	r.check()
	r.AwaitAfter(mostBadReads*slowFailure, func() error {
		now, err := os.Stat(sick.path)
		return errIf(err != nil || now.ModTime().Equal(before.ModTime()), "the fragment has not been mended: %v", err)
	})
	r.readBadSectorAtMost(sick.disk, mostBadReads)
	r.isMended(pieces)
}

func killWhileASectorFails(r *rig) {
	pieces := r.pieces()
	sick := pieces[0]
	drive := r.drives[sick.disk]
	drive.Spoil(sick.path, harmedByte, slowFailure)
	scrub := r.Start(harness.Binary(), "scrub", r.Mnt)
	r.Await(func() error { return errIf(drive.Record().BadReads == 0, "the scrub has not met the sector") })
	r.Kill()
	scrub.Wait()
	r.Report(0, "scrub", r.names[0])
	r.readBadSectorAtMost(sick.disk, 1+mostBadReads)
	r.mount()
	r.isMended(pieces)
}

func rebuildMeetsSlowSector(r *rig) {
	pieces := r.pieces()
	sick, lost := pieces[0], pieces[1]
	r.drives[sick.disk].Spoil(sick.path, harmedByte, slowFailure)
	r.Destroy(lost.disk)
	r.Lrcfs(dismissals["remove"](r, lost.disk)...).Exits(0)
	r.Report(0, "repair", r.Mnt)
	r.readBadSectorAtMost(sick.disk, mostBadReads)
	r.survivesWithout(disksOf(r.parities(pieces))...)
}

func scrubMendsRotIn(kind string) func(*rig) {
	return func(r *rig) {
		disk, name := metadataFiles[kind](r)
		r.Flip(filepath.Join(r.Disks[disk], name), 20)
		if report := r.Report(0, "scrub", r.Mnt); report.ErrorsRepaired == 0 {
			r.t.Errorf("scrub: %+v", report)
		}
		r.metadataIsMended(disk)
	}
}

func TestCousinsOfSpinUp(t *testing.T) {
	t.Parallel()
	for name, builds := range map[string][]build{
		"read": {
			{code: "mirror:2", filesystem: harness.XFS},
			{code: "clay:4,2", filesystem: harness.Btrfs},
			{code: "rs:2,1", spares: 1, filesystem: harness.Ext4, remote: true},
		},
		"commit": {
			{code: "mirror:2", spares: 2, filesystem: harness.Btrfs},
			{code: "rs:2,1", spares: 1, filesystem: harness.XFS, remote: true},
		},
		"unmount": {{code: "lrc:6,2,2", filesystem: harness.Ext4, format1: true}},
		"mount by one disk": {
			{code: "lrc:6,2,2", filesystem: harness.Btrfs},
			{code: "rs:2,1", filesystem: harness.Ext4, remote: true},
		},
	} {
		cousins(t, map[string]func(*rig){name: spinUp(wakers[name], shortSpinUp)}, builds...)
	}
	cousins(t, map[string]func(*rig){
		"the longest spin-up": spinUp(wakers["commit"], 30*time.Second),
		"mount after a kill":  spinUp(mountAfterAKill, shortSpinUp),
		"mount with no cache": mountWithNoCache,
		"extract":             spinUp(extractAsleep, shortSpinUp),
		"scrub":               spinUp(scrubAsleep, shortSpinUp),
		"controller reset":    controllerReset,
		"one hangs for good":  oneHangsForGood,
	}, build{code: "rs:3,2", spares: 1, filesystem: harness.Ext4})
	cousins(t, map[string]func(*rig){"beyond the timeout": stallBeyondTimeout},
		build{code: "mirror:2", spares: 1, filesystem: harness.XFS},
		build{code: "rs:2,2", filesystem: harness.Btrfs},
		build{code: "rs:2,1", spares: 1, filesystem: harness.Ext4, remote: true})
}

func mountAfterAKill(r *rig, asleep func(func())) {
	r.write("journalled")
	r.Kill()
	r.DeleteIndex()
	asleep(func() { r.mountSlowly(r.names[:1]) })
}

// mountWithNoCache names one disk, which alone knows where the others are, and must wake to say so.
func mountWithNoCache(r *rig) {
	before := r.pieces()
	r.Unmount()
	r.drives[0].Uncache()
	if turns := r.spinUpsInTurn(shortSpinUp, func() { r.mountSlowly(r.names[:1]) }); turns == 0 || turns > 2 {
		r.t.Errorf("the drives woke in %d turns, want the named one and then all others", turns)
	}
	r.tookNoHarm(before)
}

func extractAsleep(r *rig, asleep func(func())) {
	r.Unmount()
	asleep(func() { r.Lrcfs("extract", r.names[0], "out").Exits(0) })
	extraction{}.check(r.Pool, "out", r.files)
	r.mount()
}

func scrubAsleep(r *rig, asleep func(func())) { asleep(func() { r.ScrubsClean(r.Mnt) }) }

// controllerReset stalls one drive more than can be gone around, under a reader and a writer.
func controllerReset(r *rig) {
	r.config("grace-period=1s")
	before := r.pieces()
	var behindIt []*harness.BlockDrive
	for _, p := range before[:r.code.Tolerance()+1] {
		behindIt = append(behindIt, r.drives[p.disk])
	}
	harness.Sleep(shortSpinUp, behindIt...)
	data, written := harness.Random(2, len(r.files[r.film])), make(chan error, 1)
	r.Evict()
	go func() { written <- harness.WriteSynced(r.In("new"), data) }()
	r.Check(r.files)
	r.Must(<-written)
	r.files["new"] = data
	r.tookNoHarm(before)
}

// oneHangsForGood checks that a lone drive is gone around and rebuilt, since it never answers meanwhile.
func oneHangsForGood(r *rig) {
	const lostAfter = 35 * time.Second // until then it may be waking
	hung := r.pieces()[0]
	r.drives[hung.disk].Uncache()
	r.drives[hung.disk].Stall()
	r.check()
	byWriting(r)
	r.awaitDisk(hung.disk, "hung")
	r.AwaitAfter(lostAfter, func() error { return r.alerted(hung.disk) })
	r.awaitRebuildOf(hung)
	r.drives[hung.disk].Resume()
	r.heals()
}
