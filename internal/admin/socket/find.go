package socket

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// finding is what a path turned out to be. With neither a daemon nor a mount,
// it can only be a disk of an unmounted pool.
type finding struct {
	path   string
	table  mounts.Table
	mount  *mounts.Mount
	daemon *Daemon
}

func (f finding) unserved() bool {
	return f.mount != nil && f.daemon == nil
}

// find touches neither the mount nor, if path is spelled as the pool spells it, the disk.
func (r Registry) find(path string) (finding, error) {
	table, err := mounts.Read()
	if err != nil {
		return finding{}, err
	}
	absolute, err := mounts.Absolute(path)
	if err != nil {
		return finding{}, err
	}
	daemons := r.daemons()
	if found := match(filepath.Clean(absolute), table, daemons); found.daemon != nil && !strings.Contains(path, "..") {
		return found, nil
	}
	resolved, err := table.Resolve(path)
	return match(resolved, table, daemons), err
}

func match(path string, table mounts.Table, daemons []Daemon) finding {
	found := finding{path: path, table: table}
	if mount, ok := table.At(path); ok {
		found.mount = &mount
	}
	for _, daemon := range daemons {
		attached := len(table.Of(daemon.Pool, daemon.Device)) > 0
		byMount := found.mount != nil && daemon.serves(*found.mount)
		byName := found.mount == nil && (daemon.hasDisk(path) || !attached && string(daemon.MountPoint) == path)
		if byMount || byName && daemon.mayClaim(path) {
			found.daemon = &daemon
			break
		}
	}
	return found
}

// mayClaim keeps a user's daemon from answering root for a disk that is somebody else's.
func (d Daemon) mayClaim(path string) bool {
	if d.owner == os.Geteuid() {
		return true
	}
	// A disk's files belong to whoever runs its pool. A path without any can mislead nobody.
	if _, err := pool.Identify(nil, path); err != nil {
		return true
	}
	files, _ := os.ReadDir(path)
	return slices.ContainsFunc(files, func(file os.DirEntry) bool {
		info, err := file.Info()
		return err == nil && int(info.Sys().(*syscall.Stat_t).Uid) == d.owner
	})
}

// explain rewords the failure to open a path that is no disk at all.
func (f finding) explain(err error) error {
	if err == nil {
		return nil
	}
	_, labelErr := pool.Identify(nil, f.path)
	mount, inMount := f.table.Holding(f.path)
	switch {
	case labelErr == nil:
		return err
	case inMount:
		return fmt.Errorf("%s is inside the pool mounted at %s: name that mount point instead", f.path, mount.Point)
	case errors.Is(labelErr, pool.ErrNoLabel):
		return fmt.Errorf("%s is neither a mounted pool nor a disk of one (it has no label): name a mount point, or any disk of the pool that is present", f.path)
	default:
		return err
	}
}

// LocateFile splits the path of a file in a mounted pool into the mount point and the path from the pool's root.
func LocateFile(file string) (mountPoint, inPool string, err error) {
	table, err := mounts.Read()
	if err != nil {
		return "", "", err
	}
	path, err := table.Resolve(file)
	if err != nil {
		return "", "", err
	}
	path = followSymlinks(path)
	mount, ok := table.Holding(path)
	if !ok {
		return "", "", fmt.Errorf("%s is not in a mounted pool. For a pool that is not mounted: lrcfs where --pool DISK PATH/IN/POOL", path)
	}
	return mount.Point, filepath.Join(mount.Root, strings.TrimPrefix(path, mount.Point)), nil
}

// followSymlinks has to ask the mount. If that is stuck, or closed to us as a user's mount is to root, the path stays as it is.
func followSymlinks(path string) string {
	answer := make(chan string, 1)
	go func() {
		resolved, _ := filepath.EvalSymlinks(path)
		answer <- cmp.Or(resolved, path)
	}()
	select {
	case resolved := <-answer:
		return resolved
	case <-time.After(2 * time.Second):
		return path
	}
}
