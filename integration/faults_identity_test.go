package integration

import (
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestCopyOfADiskIsRefused(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,2", 4)
	p.Unmount()
	p.Shell(`cp -a d0 copy`)
	p.ChangesNothing(append([]string{p.Path("copy")}, p.Disks...), func() {
		p.Lrcfs("mount", "d0", "d1", "d2", "d3", "copy", "mnt").Exits(1).Says("same label", p.Path("copy"))
		p.Lrcfs("mount", "copy", "d1", "d2", "d3", "mnt").Exits(1).Says("same label", p.Disks[0])
	})

	p.Mount()
	p.Unplug(1)
	p.AwaitMissing(1)
	p.Shell(`mv copy d1`)
	p.ChangesNothing(p.Disks[1:2], func() {
		p.Await(func() error {
			disk := p.Status().Disk(p.Disks[1])
			return errIf(disk.State != "missing" || !strings.Contains(disk.Reason, "copy"), "no reason: %+v", disk)
		})
		p.Write(harness.Files{"later": []byte("not for the copy")})
		p.Lrcfs("repair", p.Mnt).Exits(3)
		p.Check(files)
		p.Unmount()
	})
}

func TestDiskThatReturnsStaleGetsOnlyWhatItLacks(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ leave, comeBack string }{
		"away":                   {`mv d0 old`, `mv old d0`},
		"restored from a backup": {`cp -a d0 old`, `rm -r d0; mv old d0`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, files := filledPool(t, "rs:2,1", 3)
			p.Write(harness.Files{"deleted": harness.Random(1, harness.MiB)})
			p.Seal()
			p.Write(harness.Files{"changed": []byte("old")})
			p.Kill() // so that the disk has a journal to offer too
			kept, deleted := p.Fragments(0)[0], p.Fragments(0)[1]
			p.Shell(c.leave)

			p.Mount("--no-auto-repair")
			later := harness.Files{"changed": []byte("new"), "added": harness.Random(2, harness.MiB)}
			p.Shell(`rm mnt/deleted`)
			p.Write(later)
			p.Unmount()
			p.Shell(c.comeBack)
			p.DeleteIndex()

			const identity = `stat -c '%i %y' "$1"`
			was := p.Shell(identity, kept)
			p.MountDisks(p.Disks[:1], "--no-auto-repair")
			p.Check(files, later)
			if report := p.Report(0, "repair", p.Mnt); report.BytesWritten > harness.MiB || p.Shell(identity, kept) != was {
				t.Errorf("the disk lacked half a MiB at most: %+v", report)
			}
			p.Shell(`test ! -e mnt/deleted; test ! -e "$1"`, deleted)
			p.ScrubsClean(p.Mnt)
		})
	}
}
