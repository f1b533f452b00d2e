package disk

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
)

// fakeMachine makes /sys and /dev of four drives, with mappings, an array and a btrfs on two of them.
func fakeMachine(t *testing.T) string {
	root := t.TempDir()
	var errs []error
	place := func(name string) string {
		errs = append(errs, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o755))
		return filepath.Join(root, name)
	}
	link := func(name, device string) {
		errs = append(errs, os.Symlink(filepath.Join(root, "sys/devices", device), place(name)))
	}
	for device, number := range map[string]string{
		"sda/sda1": "8:1", "sda/sda2": "8:2", "sda/sda3": "8:3", "sdb": "8:16", "sdc": "8:32", "sdd": "8:48",
		"dm-0": "253:0", "dm-1": "253:1", "dm-2": "253:2", "md0": "9:0",
	} {
		errs = append(errs, os.WriteFile(place("sys/devices/"+device+"/dev"), []byte(number), 0o644))
		if strings.Contains(device, "/") {
			errs = append(errs, os.WriteFile(place("sys/devices/"+device+"/partition"), nil, 0o644))
		}
		link("sys/dev/block/"+number, device)
		link("sys/class/block/"+filepath.Base(device), device)
	}
	for dir, devices := range map[string][]string{
		"sys/devices/dm-0/slaves": {"sda/sda2"}, "sys/devices/dm-1/slaves": {"dm-0"},
		"sys/devices/dm-2/slaves": {"sda/sda1", "sda/sda2"}, "sys/devices/md0/slaves": {"sda/sda1", "sdb"},
		"sys/fs/btrfs/one/devices": {"sda/sda1"}, "sys/fs/btrfs/two/devices": {"sdc", "sdd"},
	} {
		for _, device := range devices {
			link(dir+"/"+filepath.Base(device), device)
		}
	}
	errs = append(errs, os.WriteFile(place("sys/devices/dm-1/dm/name"), []byte("crypt\n"), 0o644),
		os.Symlink("../../sdb", place("dev/disk/by-label/films")), os.Symlink("../sdb", place("dev/shm/link")))
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
	return root
}

func TestMountsLeadToTheirDrives(t *testing.T) {
	cases := []struct {
		name, device, kind, source, upper string
		domain, sharesWith, buffered      string
	}{
		{name: "partition", device: "8:1", kind: "ext4", source: "/dev/root", domain: "sda"},
		{name: "bind mount", device: "8:1", kind: "ext4", source: "/dev/root", domain: "sda", sharesWith: "partition"},
		{name: "whole drive", device: "8:16", kind: "xfs", source: "/dev/sdb", domain: "sdb"},
		{name: "LUKS on LVM", device: "253:1", kind: "ext4", source: "/dev/mapper/crypt", domain: "sda"},
		{name: "LVM on two partitions", device: "253:2", kind: "ext4", domain: "sda"},
		{name: "array", device: "9:0", kind: "ext4", source: "/dev/md0", domain: "sda+sdb"},
		{name: "subvol", device: "0:40", kind: "btrfs", source: "/dev/sda1", domain: "sda"},
		{name: "sibling", device: "0:40", kind: "btrfs", source: "/dev/sda1", domain: "sda", sharesWith: "subvol"},
		{name: "another partition's", device: "0:41", kind: "btrfs", source: "/dev/sda2", domain: "sda"},
		{name: "btrfs on LUKS", device: "0:42", kind: "btrfs", source: "/dev/mapper/crypt", domain: "sda"},
		{name: "btrfs by label", device: "0:43", kind: "btrfs", source: "/dev/disk/by-label/films", domain: "sdb"},
		{name: "btrfs on two", device: "0:44", kind: "btrfs", source: "/dev/sdd", domain: "sdc+sdd"},
		{name: "btrfs unknown", device: "0:45", kind: "btrfs", source: "/dev/root", domain: "device 0:45"},
		{name: "bcachefs", device: "8:48", kind: "bcachefs", source: "/dev/sdd:/dev/sdc", domain: "sdc+sdd"},
		{name: "zpool", device: "0:46", kind: "zfs", source: "tank", domain: "zpool tank"},
		{name: "dataset", device: "0:47", kind: "zfs", source: "tank/a/b", domain: "zpool tank", sharesWith: "zpool"},
		{name: "another zpool", device: "0:48", kind: "zfs", source: "tank2/a", domain: "zpool tank2"},
		{name: "ntfs-3g", device: "8:3", kind: "fuseblk", source: "/dev/sda3", domain: "sda", buffered: "sda3"},
		{name: "fuse2fs", device: "0:49", kind: "fuse.ext4", source: "/dev/sdb", domain: "sdb", buffered: "sdb"},
		{name: "sshfs", device: "0:50", kind: "fuse.sshfs", source: "host:sdb", domain: "device 0:50"},
		{name: "in another mount", device: "0:51", kind: "fuse", source: "/dev/shm/link", domain: "device 0:51"},
		{name: "tmpfs", device: "0:52", kind: "tmpfs", source: "/dev/sdb", domain: "device 0:52"},
		{name: "another tmpfs", device: "0:53", kind: "tmpfs", source: "/dev/sdb", domain: "device 0:53"},
		{name: "overlay", device: "0:54", kind: "overlay", upper: "/subvol/u", domain: "sda", sharesWith: "subvol"},
		{name: "container", device: "0:55", kind: "overlay", upper: "/elsewhere/u", domain: "device 0:55"},
	}
	machine := &topology{root: fakeMachine(t), table: mounts.Table{{ID: "shm", Point: "/dev/shm"}}}
	for _, c := range cases {
		machine.table = append(machine.table, mounts.Mount{
			ID: c.name, Point: "/" + c.name, Device: c.device, Type: c.kind, Source: c.source, Upper: c.upper,
		})
	}
	firstIn := map[uint64]string{}
	for i, c := range cases {
		got := machine.backing(c.name, unix.Mkdev(0, uint32(100+i)))
		buffered := strings.TrimPrefix(got.buffered, machine.root+"/dev/")
		if got.domain != c.domain || firstIn[got.space] != c.sharesWith || buffered != c.buffered {
			t.Errorf("%+v: got %+v, which shares space with %q", c, got, firstIn[got.space])
		}
		if firstIn[got.space] == "" {
			firstIn[got.space] = c.name
		}
	}
	if got := machine.backing("not in the table", unix.Mkdev(8, 2)); got.domain != "sda" {
		t.Errorf("by its number alone, a partition is on %q", got.domain)
	}
}
