//go:build root

package integration

import (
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
