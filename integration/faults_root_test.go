//go:build root

package integration

import (
	"fmt"
	"os"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestPowerCutOnRealFilesystems(t *testing.T) {
	t.Parallel()
	for filesystem, lost := range map[string][]int{"ext4": {0, 1}, "xfs": {1, 3}} {
		t.Run(filesystem, func(t *testing.T) {
			t.Parallel()
			p := harness.NewDisks(t, 5)
			p.Shell(`for disk in d?; do truncate -s 320M $disk.image; "mkfs.$1" -q $disk.image; mount -o loop $disk.image $disk; done`, filesystem)
			p.Lrcfs(append([]string{"init", "--code", "rs:3,2"}, p.Disks...)...).Exits(0)
			p.Mount()
			writers := crashUnderWriters(p, "cut", 60, func() {
				// Stopped, the daemon does not see the drives go one after another.
				p.Daemon().Signal(syscall.SIGSTOP)
				p.Shell(`for disk in d?; do echo >$disk/unsynced; xfs_io -x -c shutdown $disk; done`)
				p.Kill()
			})
			p.Shell(`umount --lazy d?`)
			p.Destroy(lost...)
			p.DeleteIndex()
			// A copy is not the filesystem that was shut down, whoever may still hold that.
			p.Shell(`for disk in d?; do cp --sparse=always $disk.image $disk.after; mount -o "$1" $disk.after $disk; test ! -s $disk/unsynced; done`,
				map[string]string{"ext4": "loop", "xfs": "loop,nouuid"}[filesystem])

			p.Mount()
			for _, w := range writers {
				p.Must(w.check())
			}
			p.WriteFile(p.In("after"), []byte("writing goes on"))
			p.Unmount()
		})
	}
}

func TestIndexOnAFullDrive(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Shell(`mkdir index; mount -t tmpfs -o size=4M drive index`)
	p.Mount()
	files := harness.Assorted("files")
	p.Write(files)
	p.Remount()
	p.Run("cp", "/dev/zero", "index/hog").Exits(1).Says("no space left")

	// The journal holds the truth, so commits go on while the index falls behind.
	for i := range 300 {
		name := fmt.Sprint("later/", i)
		files[name] = harness.Random(uint64(i), 100)
		p.WriteFile(p.In(name), files[name])
	}
	p.Seal()
	p.Check(files)
	p.Unmount()

	p.ChangesNothing(p.Disks, func() {
		p.Lrcfs("mount", "--foreground", "--index-dir", p.Index, "d0", "mnt").Exits(1).Says("--index-dir")
	})
	p.Must(os.Remove(p.Path("index/hog")))
	p.Mount()
	p.Check(files)
	p.ScrubsClean(p.Mnt)
}
