package disk

import (
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// driveOf names the physical drive under a filesystem, as far as sysfs tells. It
// goes from a partition to its drive, and through a mapping onto a single device.
func driveOf(sysfs string, device uint64) string {
	number := fmt.Sprintf("%d:%d", unix.Major(device), unix.Minor(device))
	dir, err := filepath.EvalSymlinks(filepath.Join(sysfs, "dev/block", number))
	if err != nil {
		return "device " + number
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "partition")); err == nil {
			dir = filepath.Dir(dir)
		}
		under, _ := filepath.Glob(filepath.Join(dir, "slaves/*")) // the pattern is well formed
		if len(under) != 1 {
			return filepath.Base(dir)
		}
		if dir, err = filepath.EvalSymlinks(under[0]); err != nil {
			return filepath.Base(under[0])
		}
	}
}
