package integration

import (
	"math"
	"os"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// Eight disks of lrc:6,2,2 are rebuilt from three others, and two from six.
func TestRepairReads3Point6BytesForEachByteRebuilt(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "lrc:6,2,2", 10)
	p.Mount("--no-auto-repair")
	files := harness.Files{"large": harness.Random(1, 24*harness.MiB)}
	p.Write(files)
	p.Remount()

	var read, rebuilt, reportedRead, reportedWritten int64
	for disk := range p.Disks {
		held := p.FragmentBytes(disk)
		wipe(p, disk)
		before := p.Daemon().BytesRead()
		report := p.Report(0, "repair", p.Mnt)
		read += p.Daemon().BytesRead() - before
		rebuilt += held
		reportedRead += report.BytesRead
		reportedWritten += report.BytesWritten
		if got := p.FragmentBytes(disk); got != held {
			t.Fatalf("disk %d held %d bytes of fragments, and %d after the repair", disk, held, got)
		}
	}

	ratio := float64(read) / float64(rebuilt)
	t.Logf("the daemon read %d bytes to rebuild %d: %.3f for each", read, rebuilt, ratio)
	if math.Abs(ratio-3.6) > 0.05 {
		t.Errorf("the daemon read %.3f bytes for each byte rebuilt, want 3.6", ratio)
	}
	if !near(reportedRead, read) || !near(reportedWritten, rebuilt) {
		t.Errorf("repair reported %d bytes read and %d written; in truth %d and %d", reportedRead, reportedWritten, read,
			rebuilt)
	}
	p.Remount()
	p.Check(files)
	p.ScrubsClean(p.Mnt)
}

func near(got, want int64) bool { return math.Abs(float64(got-want)) <= 0.02*float64(want) }

// wipe leaves an empty directory where a disk of the mounted pool was.
func wipe(p *harness.Pool, disk int) {
	p.Destroy(disk)
	p.Must(os.Mkdir(p.Disks[disk], 0o755))
	p.AwaitMissing(disk)
}

func TestRepairOfAnUnmountedPool(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "lrc:4,2,1", 7)
	p.Unmount()
	p.Shell(`rm -r d1 d5; mkdir d1 d5`)
	if report := p.Report(0, "repair", p.Disks[3]); report.BytesWritten < p.FragmentBytes(1, 5)*9/10 {
		t.Errorf("%+v, but the disks now hold %d bytes", report, p.FragmentBytes(1, 5))
	}
	p.Destroy(0, 2)
	p.Mount()
	p.Check(files)
}

func TestRepairUsesASpareDisk(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,1", 5)
	var holders []int
	for disk := range p.Disks {
		if p.FragmentBytes(disk) > 0 {
			holders = append(holders, disk)
		}
	}
	p.Destroy(holders[0])
	p.AwaitMissing(holders[0])
	p.Report(3, "repair", p.Mnt) // a member is still missing
	if got := p.Status().Tolerance; got != 1 {
		t.Errorf("after the repair the tolerance is %d, want 1", got)
	}
	p.Unmount()
	p.Destroy(holders[1])
	p.DeleteIndex()
	p.Mount()
	p.Check(files)
}

func TestRepairWithNoSpareDiskNamesDiskReplace(t *testing.T) {
	t.Parallel()
	p, _ := filledPool(t, "rs:2,1", 3)
	p.Destroy(2)
	p.AwaitMissing(2)
	p.Lrcfs("repair", p.Mnt).Exits(3).Says("lrcfs disk replace")

	// Somebody else's files are not an emptied disk.
	p.WriteFile(p.Path("d2/photos/holiday"), []byte("not ours"))
	p.ChangesNothing(p.Disks[2:], func() {
		p.Lrcfs("repair", p.Mnt).Exits(3).Says("lrcfs disk replace")
	})
}

func TestDiskReplace(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name                             string
		alive, byID, samePath, unmounted bool
	}{
		{name: "dead disk by path"},
		{name: "dead disk by id", byID: true},
		{name: "at the same path", samePath: true},
		{name: "live disk", alive: true},
		{name: "unmounted", unmounted: true},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			p, files := filledPool(t, "rs:3,2", 5)
			pool, old, fresh, held := p.Mnt, "d1", "new", p.FragmentBytes(1)
			if c.byID {
				old = p.Status().Disk(p.Disks[1]).ID
			}
			if c.samePath {
				fresh = "d1"
			}
			if !c.alive {
				p.Destroy(1)
				p.AwaitMissing(1)
			}
			if c.unmounted {
				p.Unmount()
				pool = p.Disks[0]
			}

			p.Disks[1] = p.Mkdir(fresh)
			report := p.Report(0, "disk", "replace", pool, old, fresh)
			if report.BytesWritten < held*9/10 || report.BytesRead < held*9/10 || p.FragmentBytes(1) != held {
				t.Errorf("the old disk held %d bytes and the new one holds %d: %+v", held, p.FragmentBytes(1), report)
			}
			status := p.StatusOf(pool)
			if status.State != "healthy" || len(status.Disks) != 5 || status.Disk(p.Disks[1]).State != "online" {
				t.Errorf("after the replacement: %+v", status)
			}

			if !c.unmounted {
				p.Unmount()
			}
			p.Destroy(0, 4)
			p.DeleteIndex()
			p.Mount()
			p.Check(files)
		})
	}
}
