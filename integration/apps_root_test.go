//go:build root

package integration

import "testing"

func TestExt4ImageOnALoopDevice(t *testing.T) {
	app{
		work: `
			truncate -s 64M mnt/image
			mkfs.ext4 -q mnt/image
			mkdir inner
			mount -o loop mnt/image inner
			cp -r "$(go env GOROOT)/src/go" "$(go env GOROOT)/src/text" inner/
			rm -r inner/text
			fstrim inner
			umount inner
			while test -n "$(losetup --associated mnt/image)"; do sleep 0.1; done`,
		verify: `
			e2fsck -fn mnt/image
			mkdir out
			debugfs -R 'rdump go out' mnt/image
			diff -r "$(go env GOROOT)/src/go" out/go`,
	}.test(t)
}
