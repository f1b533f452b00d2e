//go:build root

package integration

import (
	"os"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// smallDrives returns a pool of three disks that are each a filesystem of 128 MiB.
func smallDrives(t *testing.T) *harness.Pool {
	t.Helper()
	p := harness.NewDisks(t, 3)
	p.Shell(`for disk in d?; do mount -t tmpfs -o size=128M,mode=755 drive $disk; done`)
	p.Lrcfs("init", "d0", "d1", "d2").Exits(0)
	return p
}

func TestFullDrives(t *testing.T) {
	t.Parallel()
	fillEmptyAndRefill(t, smallDrives(t), 128*harness.MiB)
}

func TestAnotherProgramFillsADrive(t *testing.T) {
	t.Parallel()
	p := smallDrives(t)
	p.Mount()
	files := harness.Assorted("files")
	p.Write(files)
	p.WriteFile(p.In("doomed"), harness.Random(1, harness.MiB))
	p.Run("cp", "/dev/zero", "d1/hog").Exits(1).Says("no space left")

	accepted := fill(t, p, "filler")
	p.Remount()
	p.Check(files)
	accepted.check(p, 1)
	p.Shell(`rm mnt/doomed; sync mnt`)
	for range 10 {
		accepted.count--
		p.Must(os.Remove(accepted.path(accepted.count)))
	}
	p.Shell(`sync mnt; rm d1/hog`)

	later := harness.Random(2, 5*harness.MiB)
	p.Await(func() error { return harness.WriteSynced(p.In("later"), later) })
	p.Report(0, "repair", p.Mnt)
	p.Unmount()
	p.Shell(`umount d0`)
	p.DeleteIndex()
	p.MountDisks(p.Disks[1:])
	p.Check(files, harness.Files{"later": later})
	accepted.check(p, 1)
}

func TestBareMountPointIsNeverAdopted(t *testing.T) {
	t.Parallel()
	p := smallDrives(t)
	p.Mount()
	p.Shell(`umount --lazy d2`)
	p.ChangesNothing(p.Disks[2:], func() {
		p.AwaitMissing(2)
		p.Write(harness.Assorted("files"))
		p.Lrcfs("repair", p.Mnt).Exits(3).Says(p.Disks[2], "lrcfs disk replace")
		p.Unmount()
	})
}
