package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// directory is a Device in a local directory. It works through a descriptor and
// never by path, so if the drive is unmounted nothing lands in its mount point.
type directory struct {
	identity Identity
	top      *descriptor
	opened   unix.Stat_t // of top
	readers  *readerCache
	buffered string // see backing
}

// OpenDir opens a local directory as a Device. It refuses one whose owner lacks
// read, write or search permission, even if the caller is root.
func OpenDir(path string) (Device, error) {
	resolved, err := resolve(path)
	if err != nil {
		return nil, err
	}
	stat, err := statAt(unix.AT_FDCWD, resolved)
	if err != nil {
		return nil, unreachable(err)
	}
	if err := checkMode(&stat); err != nil {
		return nil, err
	}
	d := &directory{readers: newReaderCache()}
	if err := withDescriptors(func() error { return d.open(resolved) }); err != nil {
		d.readers.close()
		return nil, unreachable(err)
	}
	return d, nil
}

func (d *directory) open(path string) error {
	fd, err := openToRead(unix.AT_FDCWD, path, unix.O_DIRECTORY)
	if err != nil {
		return err
	}
	var under backing
	d.opened, err = statAt(fd, "")
	if err == nil {
		under, err = backingOf(fd, d.opened.Dev)
	}
	if err != nil {
		closeFD(fd)
		return err
	}
	d.identity = Identity{Path: path, MountPoint: mountPoint(path), Device: under.space, Domain: under.domain}
	d.top, d.buffered = &descriptor{fd: fd}, under.buffered
	return nil
}

func resolve(path string) (string, error) {
	if path == "" {
		return "", unreachable(unix.ENOENT)
	}
	// Not filepath.Abs: it drops "link/.." by spelling, and the kernel does not.
	if !filepath.IsAbs(path) {
		working, err := unix.Getwd()
		if err != nil {
			return "", unreachable(err)
		}
		path = working + "/" + path
	}
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return "", unreachable(err)
	}
	return resolved, nil
}

// mountPoint returns the highest ancestor of path that is on the same mount.
func mountPoint(path string) string {
	mount := mountOf(path)
	for path != "/" && mountOf(filepath.Dir(path)) == mount {
		path = filepath.Dir(path)
	}
	return path
}

// mountOf prefers the mount's id to the device number, which misses bind mounts.
func mountOf(path string) uint64 {
	var extended unix.Statx_t
	err := uninterrupted(func() error {
		return unix.Statx(unix.AT_FDCWD, path, 0, unix.STATX_MNT_ID, &extended)
	})
	if err == nil && extended.Mask&unix.STATX_MNT_ID != 0 {
		return extended.Mnt_id
	}
	stat, _ := statAt(unix.AT_FDCWD, path) // What cannot be seen counts as another mount.
	return stat.Dev
}

func (d *directory) Identity() Identity { return d.identity }

func (d *directory) Probe(marker string) error {
	return d.top.use(func(int) error {
		stat, err := statAt(unix.AT_FDCWD, d.identity.Path)
		if err != nil {
			return unreachable(err)
		}
		if !sameFile(&stat, &d.opened) {
			return &reason{"another directory is in its place: is the drive mounted?", fs.ErrNotExist}
		}
		if err := checkMode(&stat); err != nil || marker == "" {
			return err
		}
		err = d.inParent(marker, func(parent int, base string) error {
			_, err := statAt(parent, base)
			return err
		})
		if errors.Is(err, fs.ErrNotExist) {
			return &reason{fmt.Sprintf("its file %q is gone: was the directory emptied?", marker), err}
		}
		return d.pathError("stat", marker, err)
	})
}

func (d *directory) Lock() error {
	err := d.top.use(func(top int) error {
		return uninterrupted(func() error { return unix.Flock(top, unix.LOCK_EX|unix.LOCK_NB) })
	})
	if errors.Is(err, unix.EWOULDBLOCK) {
		return ErrLocked
	}
	return d.pathError("lock", ".", err)
}

func (d *directory) Space() (Space, error) {
	var stat unix.Statfs_t
	err := d.top.use(func(top int) error {
		return uninterrupted(func() error { return unix.Fstatfs(top, &stat) })
	})
	unit := uint64(stat.Frsize)
	return Space{Total: int64(stat.Blocks * unit), Free: int64(stat.Bavail * unit)}, d.pathError("statfs", ".", err)
}

func (d *directory) Close() error {
	d.readers.close()
	// A child between fork and exec shares the descriptor, and would keep the lock.
	_ = d.top.use(func(top int) error { return unix.Flock(top, unix.LOCK_UN) })
	d.top.close()
	return nil
}

// pathError names the file in err, if there is an error.
func (d *directory) pathError(op, name string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: filepath.Join(d.identity.Path, name), Err: err}
}

// reason says why a directory cannot serve as a disk. The caller names the disk.
type reason struct {
	text  string
	cause error
}

func (r *reason) Error() string { return r.text }
func (r *reason) Unwrap() error { return r.cause }

func unreachable(err error) error {
	if Exhausted(err) {
		return err // The directory is not to blame.
	}
	if errors.Is(err, fs.ErrNotExist) {
		return &reason{"no such directory: was it moved, or is the drive not mounted?", err}
	}
	return fmt.Errorf("cannot reach the directory: %w", err)
}

func checkMode(stat *unix.Stat_t) error {
	if !isDir(stat) {
		return unix.ENOTDIR
	}
	if stat.Mode&dirMode != dirMode {
		text := fmt.Sprintf("permission denied: its mode is %03o, and needs chmod u+rwx", stat.Mode&0o777)
		return &reason{text, fs.ErrPermission}
	}
	return nil
}
