//go:build root

package disk_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// onLoopDevice runs a script that formats the device $1 and mounts it at $2.
func onLoopDevice(t *testing.T, script string) (device disk.Device, image string) {
	run := func(program string, args ...string) string {
		output, err := exec.Command(program, args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%s %q: %v\n%s", program, args, err, output)
		}
		return string(bytes.TrimSpace(output))
	}
	image, point := filepath.Join(t.TempDir(), "image"), t.TempDir()
	run("truncate", "-s", "64M", image)
	loop := run("losetup", "--find", "--show", image)
	t.Cleanup(func() { run("losetup", "--detach", loop) })
	run("sh", "-ec", script, "sh", loop, point)
	t.Cleanup(func() { run("umount", "--lazy", point) })
	return open(t, disk.OpenDir, point), image
}

// rot spoils every copy of mark in an image, behind its filesystem's back.
func rot(t *testing.T, image string, mark []byte) {
	file, err := os.OpenFile(image, os.O_RDWR, 0)
	must(t, err)
	defer file.Close()
	info, err := file.Stat()
	must(t, err)
	const access = syscall.PROT_READ | syscall.PROT_WRITE
	medium, err := syscall.Mmap(int(file.Fd()), 0, int(info.Size()), access, syscall.MAP_SHARED)
	must(t, err)
	defer func() { must(t, syscall.Munmap(medium)) }()
	if !bytes.Contains(medium, mark) {
		t.Fatal("the file is not in the image")
	}
	for rest, found := medium, true; found; {
		var before []byte
		if before, rest, found = bytes.Cut(rest, mark); found {
			before[:len(before)+1][len(before)]++
		}
	}
}

func TestAlignedReadsReachTheMedium(t *testing.T) {
	for name, script := range map[string]string{
		"ext4":             `mkfs.ext4 -q -b4096 $1; mount $1 $2`,
		"data=journal":     `mkfs.ext4 -q -b4096 $1; mount -o data=journal $1 $2`,
		"inline_data":      `mkfs.ext4 -q -b4096 -I1024 -O inline_data $1; mount $1 $2`,
		"btrfs":            `mkfs.btrfs -q --mixed $1; mount $1 $2`,
		"compressed btrfs": `mkfs.btrfs -q --mixed $1; mount -o compress-force=lzo $1 $2`,
		"exfat-fuse":       `mkfs.exfat $1; mount.exfat-fuse $1 $2`,
	} {
		t.Run(name, func(t *testing.T) {
			device, image := onLoopDevice(t, script)
			for seed, size := range []int{300, 1<<20 + 1} {
				mark := noise(byte(seed), 32)
				content := append(bytes.Clone(mark), bytes.Repeat([]byte("a"), size-len(mark))...)
				must(t, disk.New(device).WriteFile(disk.Foreground, "f", content))
				isSound := func(p []byte) bool {
					_, err := device.ReadAt("f", p, 0)
					if err != nil && !errors.Is(err, io.EOF) {
						wantError(t, err, syscall.EIO)
					}
					return bytes.HasPrefix(p, mark) && !errors.Is(err, syscall.EIO)
				}
				if !isSound(disk.Alloc(block)) || !isSound(make([]byte, size)) {
					t.Fatalf("a file of %d bytes does not read back", size)
				}
				rot(t, image, mark)
				if !isSound(make([]byte, len(mark))) {
					t.Errorf("an unaligned read of a file of %d bytes passed the cache by", size)
				}
				if isSound(disk.Alloc(block)) {
					t.Errorf("an aligned read of a file of %d bytes came from a cache", size)
				}
			}
		})
	}
}
