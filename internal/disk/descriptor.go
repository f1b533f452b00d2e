package disk

import (
	"errors"
	"io/fs"
	"sync"

	"golang.org/x/sys/unix"
)

// descriptor is a file descriptor that stays open while a call uses it, so that
// a slow call can never reach another file that was given the same number.
type descriptor struct {
	fd int

	mu     sync.Mutex
	refs   int
	closed bool
}

// acquire keeps fd valid until release.
func (d *descriptor) acquire() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return fs.ErrClosed
	}
	d.refs++
	return nil
}

func (d *descriptor) release() {
	d.mu.Lock()
	d.refs--
	last := d.closed && d.refs == 0
	d.mu.Unlock()
	if last {
		closeFD(d.fd)
	}
}

func (d *descriptor) use(call func(fd int) error) error {
	if err := d.acquire(); err != nil {
		return err
	}
	defer d.release()
	return call(d.fd)
}

// close closes fd once every acquire has been released. It may be called again.
func (d *descriptor) close() {
	if d.acquire() != nil {
		return
	}
	d.mu.Lock()
	d.closed = true
	d.mu.Unlock()
	d.release()
}

// closeFD drops close's error: durability comes from syncs, which are checked.
func closeFD(fd int) { _ = unix.Close(fd) }

// uninterrupted repeats a system call for as long as signals interrupt it.
func uninterrupted(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// openAt opens one name in dir, and never follows a symlink.
func openAt(dir int, base string, flags int) (fd int, err error) {
	err = uninterrupted(func() error {
		fd, err = unix.Openat(dir, base, flags|unix.O_CLOEXEC|unix.O_NOFOLLOW, fileMode)
		return err
	})
	if err == nil && budget.inHeadroom(fd) {
		closeFD(fd)
		if flags&unix.O_EXCL != 0 {
			_ = unlinkAt(dir, base, 0) // If it stays, the next Create replaces it.
		}
		return -1, unix.EMFILE
	}
	return fd, err
}

// openToRead leaves the access time alone if it may (only the owner and root
// may), so that reading causes no writes. It does not wait on a FIFO.
func openToRead(dir int, base string, flags int) (int, error) {
	flags |= unix.O_RDONLY | unix.O_NONBLOCK
	fd, err := openAt(dir, base, flags|unix.O_NOATIME)
	if errors.Is(err, unix.EPERM) {
		return openAt(dir, base, flags)
	}
	return fd, err
}

// statAt describes name in dir, or dir itself if name is "".
func statAt(dir int, name string) (stat unix.Stat_t, err error) {
	err = uninterrupted(func() error {
		return unix.Fstatat(dir, name, &stat, unix.AT_SYMLINK_NOFOLLOW|unix.AT_EMPTY_PATH)
	})
	return stat, err
}

func unlinkAt(dir int, base string, flags int) error {
	return uninterrupted(func() error { return unix.Unlinkat(dir, base, flags) })
}

// setFlags replaces the status flags of fd, of which only O_DIRECT matters here.
func setFlags(fd, flags int) error {
	_, err := unix.FcntlInt(uintptr(fd), unix.F_SETFL, flags)
	return err
}

func isDir(stat *unix.Stat_t) bool { return stat.Mode&unix.S_IFMT == unix.S_IFDIR }

func sameFile(a, b *unix.Stat_t) bool { return a.Dev == b.Dev && a.Ino == b.Ino }
