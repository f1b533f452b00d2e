package socket

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// symlinkTimeout is how long LocateFile waits for a mount to resolve a path.
const symlinkTimeout = 2 * time.Second

// A lookup is what a path turned out to name. With neither a daemon nor a mount,
// the path can only be a disk of an unmounted pool.
type lookup struct {
	path   string
	table  mounts.Table
	mount  *mounts.Mount
	daemon *Daemon
}

func (f lookup) lacksDaemon() bool {
	return f.mount != nil && f.daemon == nil
}

// find looks up the mount and the daemon that path names. It does no I/O on the mount, nor on a disk whose path is
// spelled as the pool spells it, because either may hang.
func (r Registry) find(path string) (lookup, error) {
	table, err := mounts.Read()
	if err != nil {
		return lookup{}, err
	}
	absolute, err := mounts.Absolute(path)
	if err != nil {
		return lookup{}, err
	}
	daemons := r.daemons()
	found := match(filepath.Clean(absolute), table, daemons)
	if found.daemon != nil && !strings.Contains(path, "..") {
		return found, nil
	}
	resolved, err := table.Resolve(path)
	return match(resolved, table, daemons), err
}

func match(path string, table mounts.Table, daemons []Daemon) lookup {
	found := lookup{path: path, table: table}
	if mount, ok := table.At(path); ok {
		found.mount = &mount
	}
	for _, daemon := range daemons {
		attached := len(table.Of(daemon.Pool, daemon.Device)) > 0
		byMount := found.mount != nil && daemon.serves(*found.mount)
		byFormerMountPoint := !attached && string(daemon.MountPoint) == path
		byName := found.mount == nil && (daemon.hasDisk(path) || byFormerMountPoint)
		if byMount || (byName && daemon.mayClaim(path)) {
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
	// A disk's files belong to whoever runs its pool. A path without a label is no disk, and can mislead nobody.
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
func (f lookup) explain(err error) error {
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
		return fmt.Errorf("%s is neither a mounted pool nor a disk of one (it has no label): "+
			"name a mount point, or any disk of the pool that is present", f.path)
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
		return "", "", fmt.Errorf("%s is not in a mounted pool. For a pool that is not mounted: "+
			"lrcfs where --pool DISK PATH/IN/POOL", path)
	}
	return mount.Point, filepath.Join(mount.Root, strings.TrimPrefix(path, mount.Point)), nil
}

// followSymlinks has to ask the mount. If the mount is stuck, or closed to this process as a user's mount is to root,
// followSymlinks returns path unchanged.
func followSymlinks(path string) string {
	answer := make(chan string, 1)
	go func() {
		resolved, _ := filepath.EvalSymlinks(path)
		answer <- cmp.Or(resolved, path)
	}()
	select {
	case resolved := <-answer:
		return resolved
	case <-time.After(symlinkTimeout):
		return path
	}
}

// findServed is find, but waits for the daemon of a mount, which opens its socket just after the mount appears.
// If no daemon comes, findServed returns the lookup of the mount together with the reason.
func (r Registry) findServed(ctx context.Context, path string, listen api.Listener) (lookup, error) {
	wait := newBackoff(listen)
	for {
		found, err := r.find(path)
		if err != nil {
			return lookup{}, err
		}
		if !found.lacksDaemon() {
			return found, nil
		}
		if err := wait.forSocket(ctx, *found.mount); err != nil {
			return found, err
		}
	}
}
