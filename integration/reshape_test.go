package integration

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// addDisks makes so many more directories, and adds them to the mounted pool.
func addDisks(p *harness.Pool, count int, flags ...string) {
	args := slices.Concat([]string{"disk", "add"}, flags, []string{p.Mnt})
	for range count {
		p.Disks = append(p.Disks, p.Mkdir(fmt.Sprint("d", len(p.Disks))))
		args = append(args, p.Disks[len(p.Disks)-1])
	}
	p.Lrcfs(args...).Exits(0)
}

// writeSegments writes a file of 3 MiB to each of so many segments.
func writeSegments(p *harness.Pool, count int) harness.Files {
	files := harness.Files{}
	for i := range count {
		name, data := fmt.Sprint("file", i), harness.Random(uint64(i), 3*harness.MiB)
		files[name] = data
		p.WriteFile(p.In(name), data)
		p.Seal()
	}
	return files
}

// survives checks the files after a kill and the loss of some disks and the index.
func survives(p *harness.Pool, files harness.Files, lost ...int) {
	p.Kill()
	p.Destroy(lost...)
	p.DeleteIndex()
	p.Mount("--degraded")
	p.Check(files)
}

func TestGrowFromAMirrorToSixteenDisks(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "mirror:2", 2)
	p.Lrcfs("rebalance", "--code", "lrc:12,2,2", p.Mnt).Exits(1).Says("16 disks", "lrcfs disk add")
	addDisks(p, 14)
	p.Lrcfs("rebalance", "--code", "LRC: 12, 2, 2", p.Mnt).Exits(0).Says("moved")
	if status := p.Status(); status.State != "healthy" || status.Code != "lrc:12,2,2" || status.Tolerance != 3 {
		t.Errorf("after the change of code: %+v", status)
	}
	var size int64
	for _, data := range files {
		size += int64(len(data))
	}
	if held := p.FragmentBytes(); held > size*140/100 {
		t.Errorf("%d bytes take %d", size, held)
	}
	p.Lrcfs("rebalance", p.Mnt).Exits(0).Says("nothing needed to move")
	survives(p, files, 0, 1, 15)
}

func TestAddedDisksAreUsedAtOnceAndEvenedOut(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Mount()
	files := writeSegments(p, 10)
	addDisks(p, 2)
	files["new"] = harness.Random(99, harness.MiB)
	p.WriteFile(p.In("new"), files["new"])
	p.Seal()
	if p.FragmentBytes(3) == 0 || p.FragmentBytes(4) == 0 {
		t.Error("new data did not go to the new disks")
	}
	before := p.FragmentBytes()
	p.Lrcfs("rebalance", p.Mnt).Exits(0)
	for disk := range p.Disks {
		if held, mean := p.FragmentBytes(disk), before/5; held < mean*3/4 || held > mean*5/4 {
			t.Errorf("disk %d holds %d bytes, and the mean was %d", disk, held, mean)
		}
	}
	p.ScrubsClean(p.Mnt)
	survives(p, files, 3)
}

func TestRebalanceWidensWhatWasWrittenShort(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:4,2", 6)
	p.Mount()
	p.Unplug(0, 1)
	p.AwaitMissing(0, 1)
	files := writeSegments(p, 2)
	p.Lrcfs("rebalance", p.Mnt).Exits(1).Says(p.Disks[0], "missing")
	p.Replug(0, 1)
	p.AwaitMissing()
	short := p.FragmentBytes()
	p.Lrcfs("rebalance", p.Mnt).Exits(0)
	if wide := p.FragmentBytes(); wide > short*77/100 {
		t.Errorf("rs:2,2 took %d bytes, and rs:4,2 takes %d", short, wide)
	}
	survives(p, files, 2, 3)
}

func TestDiskRemove(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name  string
		disks int
		dead  bool
	}{{"working, with a spare", 7, false}, {"working, with no spare", 6, false}, {"dead, with no spare", 6, true}} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			p, files := filledPool(t, "rs:4,2", c.disks)
			if c.dead {
				p.Unplug(1)
			}
			held := p.FragmentBytes(0)
			report := p.Report(0, "disk", "remove", p.Mnt, "d1/")
			if c.disks == 7 && report.BytesRead != held {
				t.Errorf("copying %d bytes read %d", held, report.BytesRead)
			}
			if status := p.Status(); status.State != "healthy" || status.Tolerance != 2 || len(status.Disks) != c.disks-1 {
				t.Errorf("after the removal: %+v", status)
			}
			if c.dead {
				p.Replug(1)
				p.Report(0, "repair", p.Mnt)
			}
			if left, err := os.ReadDir(p.Disks[1]); err != nil || len(left) != 0 {
				t.Errorf("the disk still holds %v: %v", left, err)
			}
			survives(p, files, 1, 0, 2)
		})
	}
}

func TestDiskRemoveRefusesWhatWouldNotFit(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3, "--size", "40MiB")
	p.Mount()
	p.WriteFile(p.In("large"), harness.Random(1, 40*harness.MiB))
	p.Lrcfs("disk", "remove", "mnt", "d0").Exits(1).Says("40 MiB", "would fit", "add a disk")
	p.Lrcfs("disk", "remove", "mnt", "d0", "d1").Exits(1).Says("1 of the 2 disks")
	p.Lrcfs("rebalance", "--code", "mirror:3", "mnt").Exits(1).Says("40 MiB", "would fit with mirror:3")
	p.Mkdir("e0/file")
	p.Mkdir("e1")
	p.Lrcfs("disk", "add", "mnt", "e1", "e0").Exits(1).Says("e0", "not empty")
	p.Lrcfs("disk", "add", "mnt", "e1", "e1/.").Exits(1).Says("twice")
	p.Lrcfs("disk", "add", "mnt", "d2").Exits(1).Says("already")
	p.Shell(`rmdir e1`)
	if status := p.Status(); status.State != "healthy" || len(status.Disks) != 3 || status.Code != "rs:2,1" {
		t.Errorf("after the refusals: %+v", status)
	}
}

func TestFaultDomains(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "lrc:6,2,2", 10)
	p.Mount()
	files := harness.Assorted("files")
	p.Write(files)
	domainTolerance := func() int {
		var status struct {
			Domains int `json:"domain_tolerance"`
		}
		p.Lrcfs("status", "--json", "mnt").Exits(0).Decode(&status)
		return status.Domains
	}
	// The first shelf has a whole local group, until the data is moved.
	p.Lrcfs("disk", "tag", "--fault-domain", "A=d[0126]", "--fault-domain", "b=d[345]", "--fault-domain", "c=d[789]",
		"mnt", "d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7", "d8", "d9").Exits(0).Says("fault domain a", "lrcfs rebalance")
	if got := domainTolerance(); got != 0 {
		t.Errorf("before rebalancing, %d domains can be lost", got)
	}
	p.Lrcfs("rebalance", "mnt").Exits(0).Says("3 fault domains, of which any 1")
	files["recent"] = []byte("only in the journal")
	p.WriteFile(p.In("recent"), files["recent"])
	survives(p, files, 0, 1, 2, 6)
}

func TestOfflineDisksAreLeftAlone(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:4,2", 7, "--upgrade-domain", "top=d[01]", "--fast=d6")
	p.Mount()
	files := writeSegments(p, 3)
	p.Lrcfs("disk", "offline", "mnt", "d0", "d1", "d2").Exits(1).Says("could not be read")
	p.Lrcfs("disk", "offline", "--domain", "Top", "mnt").Exits(0).Says("lrcfs disk online")
	during := harness.Assorted("during")
	p.ChangesNothing(p.Disks[:2], func() {
		p.Write(during)
		p.Remount()
		p.Check(files)
		if report := p.Report(3, "repair", p.Mnt); report.BytesRead != 0 {
			t.Errorf("repair did not wait for the offline disks: %+v", report)
		}
	})
	if len(harness.FilesUnder(p.Disks[6]+"/metadata")) < len(harness.FilesUnder(p.Disks[5]+"/metadata")) {
		t.Error("the fast disk has less metadata than a slow one")
	}
	p.Lrcfs("disk", "online", "mnt", "d0", "d1").Exits(0).Says("healthy")
	survives(p, during, 2, 3)
	p.Check(files)
}
