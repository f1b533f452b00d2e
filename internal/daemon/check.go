package daemon

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/daemon/metrics"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// resolved returns c with every path absolute and free of symlinks.
func (c Config) resolved() (Config, error) {
	table, err := mounts.Read()
	if err != nil {
		return c, err
	}
	c.Disks = slices.Clone(c.Disks)
	paths := []*string{&c.MountPoint}
	for i := range c.Disks {
		paths = append(paths, &c.Disks[i])
	}
	if c.IndexDir != "" {
		paths = append(paths, &c.IndexDir)
	}
	for _, path := range paths {
		if *path, err = table.Resolve(*path); err != nil {
			return c, err
		}
	}
	return c, nil
}

// prepare refuses a mount that cannot work before the pool is touched, and
// clears away what a killed daemon left on the mount point.
func (c Config) prepare(listen api.Listener) error {
	if _, err := mounts.ParseOptions(c.Options); err != nil {
		return err
	}
	if c.Metrics != "" {
		if _, err := metrics.Address(c.Metrics); err != nil {
			return err
		}
	}
	if err := c.checkLayout(); err != nil {
		return err
	}
	if err := checkFUSE("/dev/fuse"); err != nil {
		return err
	}
	if err := clearStale(c.MountPoint, listen); err != nil {
		return err
	}
	return checkMountPoint(c.MountPoint)
}

func (c Config) checkLayout() error {
	if err := checkDisjoint(c.MountPoint, c.Disks); err != nil {
		return err
	}
	if mounts.Within(c.IndexDir, c.MountPoint) {
		return fmt.Errorf("the index directory %s is under the mount point %s, which would hide it: "+
			"choose another with --index-dir", c.IndexDir, c.MountPoint)
	}
	return nil
}

// checkDisjoint refuses a mount point that would put the pool inside itself.
func checkDisjoint(mountPoint string, disks []string) error {
	for _, disk := range disks {
		switch {
		case mounts.Within(mountPoint, disk):
			return errInsideDisk(mountPoint, disk)
		case mounts.Within(disk, mountPoint):
			return fmt.Errorf("disk %s is under the mount point %s, which would hide it: mount the pool somewhere else",
				disk, mountPoint)
		}
	}
	return nil
}

func errInsideDisk(mountPoint, disk string) error {
	if mountPoint == disk {
		return fmt.Errorf("the mount point %s is a disk of a pool: "+
			"the last argument must be a directory outside the disks", mountPoint)
	}
	return fmt.Errorf("the mount point %s is inside the disk %s: choose a directory outside the disks",
		mountPoint, disk)
}

func checkFUSE(device string) error {
	if _, err := os.Stat(device); err != nil {
		return fmt.Errorf("there is no %s: run `modprobe fuse`, "+
			"or start the container with --device /dev/fuse --cap-add SYS_ADMIN", device)
	}
	if err := unix.Access(device, unix.R_OK|unix.W_OK); err != nil {
		return fmt.Errorf("cannot use %s (%w): run as root, or have root run `chmod 666 %[1]s`", device, err)
	}
	if os.Geteuid() == 0 {
		return nil
	}
	_, err := mounts.Helper()
	return err
}

func clearStale(mountPoint string, listen api.Listener) error {
	for {
		table, err := mounts.Read()
		if err != nil {
			return err
		}
		mount, mounted := table.At(mountPoint)
		if !mounted {
			return nil
		}
		if !mount.Stale() {
			return fmt.Errorf("a pool is already mounted at %s: use it, choose another mount point, or first run: "+
				"lrcfs unmount %s", mountPoint, escape.Shell(mountPoint))
		}
		if err := mount.Detach(); err != nil {
			return fmt.Errorf("cannot clear the mount that a dead daemon left at %s: %w", mountPoint, err)
		}
		listen.Notice("cleared the mount that a dead daemon left at " + mountPoint)
	}
}

func checkMountPoint(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		return fmt.Errorf("the mount point %s does not exist. To make it: mkdir -p %s", path, escape.Shell(path))
	case errors.Is(err, unix.ENOTCONN):
		return fmt.Errorf("the mount point %s lies on a FUSE mount whose daemon has died: "+
			"unmount that first, with fusermount3 -u", path)
	case err != nil:
		return fmt.Errorf("cannot use the mount point %s (%w): choose another directory", path, errors.Unwrap(err))
	case !info.IsDir():
		return fmt.Errorf("the mount point %s is not a directory: the last argument must be one", path)
	case os.Geteuid() != 0 && unix.Access(path, unix.W_OK) != nil:
		return fmt.Errorf("you may not write to the mount point %s, so you may not mount on it: "+
			"choose a directory of your own", path)
	}
	// A label reveals a disk that was not named, of this pool or another.
	for dir := path; dir != "/"; dir = filepath.Dir(dir) {
		if _, err := pool.Identify(nil, dir); err == nil {
			return errInsideDisk(path, dir)
		}
	}
	return nil
}
