//go:build root

package integration

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestSubvolumesAreOneDrive(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 3)
	p.Shell(`mkdir drive; truncate -s 300M image; mkfs.btrfs -q image; mount -o loop image drive
		for name in apart bound nested added new; do btrfs subvolume create drive/$name; done
		mount -o subvol=apart "$(findmnt -no SOURCE --mountpoint "$PWD/drive")" d0; mount --bind drive/bound d1`)
	p.Disks[2] = p.Path("drive/nested")
	p.Lrcfs(append([]string{"init", "--code", "rs:2,1"}, p.Disks...)...).Exits(0).Says("3 disks share one device")
	p.Mount()
	var drive, pool unix.Statfs_t
	p.Must(unix.Statfs(p.Path("drive"), &drive))
	p.Must(unix.Statfs(p.Mnt, &pool))
	if there, offered := int64(drive.Bavail)*drive.Frsize, int64(pool.Bavail)*pool.Frsize; offered > there*2/3 {
		t.Errorf("df offers %d bytes on a drive with %d", offered, there)
	}
	p.Lrcfs("disk", "add", p.Mnt, "drive/added").Exits(0).Says("4 disks share one device")
	p.Lrcfs("disk", "replace", p.Mnt, "d0", "drive/new").Exits(0).Says("4 disks share one device")
	p.Unmount()
}

func TestSeparateFilesystemsAreSeparateDrives(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 4)
	p.Shell(`for disk in d0 d1; do mount -t tmpfs -o size=128M,mode=755 drive $disk; done
		for disk in d2 d3; do
			truncate -s 128M $disk.image; mkfs.btrfs -q --mixed $disk.image; mount -o loop $disk.image $disk
		done`)
	if said := p.Lrcfs(append([]string{"init"}, p.Disks...)...).Exits(0).String(); strings.Contains(said, "share one") {
		t.Error(said)
	}
}
