package disk

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	fileMode = 0o600
	dirMode  = 0o700

	direntBufferSize = 8 * BlockSize
)

// inParent calls do with the directory that holds name, and name's last element.
// It starts over if that fails for want of descriptors.
func (d *directory) inParent(name string, do func(parent int, base string) error) error {
	return withDescriptors(func() error { return d.descend(name, do) })
}

// descend is one try of inParent. It goes one element at a time, so no symlink can lead out of the disk.
func (d *directory) descend(name string, do func(parent int, base string) error) error {
	if !validName(name) {
		return fs.ErrInvalid
	}
	return d.top.use(func(parent int) error {
		for {
			first, rest, nested := strings.Cut(name, "/")
			if !nested {
				return do(parent, name)
			}
			child, err := openAt(parent, first, unix.O_PATH|unix.O_DIRECTORY)
			if err != nil {
				return err
			}
			defer closeFD(child)
			parent, name = child, rest
		}
	})
}

// validName is fs.ValidPath for any bytes: what List returns must be removable.
func validName(name string) bool {
	return fs.ValidPath(strings.ToValidUTF8(name, "_"))
}

func (d *directory) inDir(dir string, do func(fd int) error) error {
	return d.inParent(dir, func(parent int, base string) error {
		fd, err := openToRead(parent, base, unix.O_DIRECTORY)
		if err != nil {
			return err
		}
		defer closeFD(fd)
		return do(fd)
	})
}

func (d *directory) List(dir string) (entries []Entry, err error) {
	err = d.inDir(dir, func(fd int) error {
		names, err := readNames(fd)
		if err != nil {
			return err
		}
		slices.Sort(names)
		for _, name := range names {
			switch stat, err := statAt(fd, name); {
			case errors.Is(err, fs.ErrNotExist): // Removed meanwhile.
			case err != nil:
				return err
			case isDir(&stat):
				entries = append(entries, Entry{Name: name, Dir: true})
			default:
				entries = append(entries, Entry{Name: name, Size: stat.Size})
			}
		}
		return nil
	})
	if err != nil {
		return nil, d.pathError("list", dir, err)
	}
	return entries, nil
}

func readNames(fd int) (names []string, err error) {
	buffer := make([]byte, direntBufferSize)
	for {
		var n int
		err = uninterrupted(func() error {
			n, err = unix.ReadDirent(fd, buffer)
			return err
		})
		if err != nil || n == 0 {
			return names, err
		}
		_, _, names = unix.ParseDirent(buffer[:n], -1, names)
	}
}

func (d *directory) SyncDir(dir string) error {
	return d.pathError("sync", dir, d.inDir(dir, func(fd int) error {
		return flush(unix.SYS_FSYNC, fd)
	}))
}

func (d *directory) Mkdir(dir string) error {
	return d.pathError("mkdir", dir, d.inParent(dir, func(parent int, base string) error {
		err := uninterrupted(func() error { return unix.Mkdirat(parent, base, dirMode) })
		if err == nil {
			return inheritOwner(parent, base)
		}
		if stat, statErr := statAt(parent, base); statErr == nil && isDir(&stat) {
			return nil
		}
		return err
	}))
}

// Create unlinks an old file instead of truncating it, which would write
// through a hard link into somebody's backup.
func (d *directory) Create(name string) (File, error) {
	defer d.readers.forget(name)
	var file File
	err := d.inParent(name, func(parent int, base string) error {
		const flags = unix.O_WRONLY | unix.O_CREAT | unix.O_EXCL
		fd, err := openAt(parent, base, flags)
		if errors.Is(err, fs.ErrExist) {
			err = unlinkAt(parent, base, 0)
			if err == nil {
				fd, err = openAt(parent, base, flags)
			}
		}
		if err != nil {
			return err
		}
		if err := inheritOwner(parent, base); err != nil {
			closeFD(fd)
			return err
		}
		file = newDirFile(d, name, fd)
		return nil
	})
	return file, d.pathError("create", name, err)
}

// inheritOwner gives what root has made to the owner of its directory, so that
// a user's pool is still the user's after a command run with sudo.
func inheritOwner(parent int, base string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	owner, err := statAt(parent, "")
	if err != nil || owner.Uid == 0 {
		return err
	}
	err = uninterrupted(func() error {
		return unix.Fchownat(parent, base, int(owner.Uid), int(owner.Gid), unix.AT_SYMLINK_NOFOLLOW)
	})
	if errors.Is(err, unix.EPERM) || errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return nil // The filesystem has no owners, or does not let root choose them.
	}
	return err
}

func (d *directory) Rename(from, to string) error {
	defer d.readers.forget(from)
	defer d.readers.forget(to)
	return d.pathError("rename", from, d.inParent(from, func(fromParent int, fromBase string) error {
		return d.descend(to, func(toParent int, toBase string) error {
			return uninterrupted(func() error { return unix.Renameat(fromParent, fromBase, toParent, toBase) })
		})
	}))
}

func (d *directory) Remove(name string) error {
	defer d.readers.forget(name)
	err := d.inParent(name, func(parent int, base string) error {
		err := unlinkAt(parent, base, 0)
		if errors.Is(err, unix.EISDIR) {
			return unlinkAt(parent, base, unix.AT_REMOVEDIR)
		}
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return d.pathError("remove", name, err)
}
