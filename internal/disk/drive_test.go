package disk

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestPartitionsAndMappingsLeadToTheirDrive(t *testing.T) {
	sysfs := t.TempDir()
	in := func(name string) string { return filepath.Join(sysfs, name) }
	var errs []error
	for _, dir := range []string{"dev/block", "sda/sda1/partition", "sda/sda2/partition", "sdb", "dm-0/slaves", "md0/slaves"} {
		errs = append(errs, os.MkdirAll(in(dir), 0o755))
	}
	for link, target := range map[string]string{
		"dev/block/8:1": "sda/sda1", "dev/block/8:16": "sdb", "dev/block/253:0": "dm-0", "dev/block/9:0": "md0",
		"dm-0/slaves/sda2": "sda/sda2", "md0/slaves/sda1": "sda/sda1", "md0/slaves/sdb": "sdb",
	} {
		errs = append(errs, os.Symlink(in(target), in(link)))
	}
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
	for device, want := range map[uint64]string{
		unix.Mkdev(8, 1): "sda", unix.Mkdev(8, 16): "sdb", unix.Mkdev(253, 0): "sda", unix.Mkdev(9, 0): "md0", unix.Mkdev(0, 41): "device 0:41",
	} {
		if got := driveOf(sysfs, device); got != want {
			t.Errorf("device %x is on %q, want %q", device, got, want)
		}
	}
}
