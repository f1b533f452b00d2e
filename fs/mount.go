package fs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	fuseDevice   = "/dev/fuse"
	subtype      = "lrcfs"
	readAheadKiB = "1024"
)

// A mount is an entry in the kernel's mount table. This package makes and removes
// it itself: go-fuse would leak the connection to child processes, and print
// fusermount3's reasons rather than return them.
type mount struct {
	path   string
	device device
}

// A device number tells one mount from any other on the same path.
type device struct{ major, minor uint32 }

// attach makes a mount, and returns the descriptor on which its requests arrive.
func attach(source, mountpoint string, s settings) (m *mount, connection int, err error) {
	path, err := resolveMountpoint(mountpoint)
	if err != nil {
		return nil, 0, err
	}
	if _, err := os.Stat(fuseDevice); err != nil {
		return nil, 0, fmt.Errorf("%w: load the driver with `modprobe fuse`, or start the container with `--device /dev/fuse`", err)
	}
	if os.Geteuid() == 0 {
		connection, err = mountDirectly(source, path, s)
	} else {
		connection, err = mountWithFusermount(source, path, s)
	}
	if err != nil {
		return nil, 0, err
	}
	m = &mount{path: path}
	if m.device, err = deviceAt(path); err != nil {
		return nil, 0, errors.Join(err, unix.Close(connection), detach(path, true))
	}
	return m, connection, nil
}

// resolveMountpoint returns the real path of a directory, cleared of dead mounts.
func resolveMountpoint(mountpoint string) (string, error) {
	path, err := filepath.Abs(mountpoint)
	if err != nil {
		return "", err
	}
	// Unlike stat, statfs is never answered from the cache.
	for errors.Is(unix.Statfs(path, new(unix.Statfs_t)), unix.ENOTCONN) {
		if err := detach(path, true); err != nil {
			return "", fmt.Errorf("a dead mount is in the way (%w): remove it with `umount -l`", err)
		}
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		return "", fmt.Errorf("%w: make the directory first", unix.ENOENT)
	case err != nil:
		return "", err
	case !info.IsDir():
		return "", fmt.Errorf("%w: name a directory as the mount point", unix.ENOTDIR)
	}
	return filepath.EvalSymlinks(path)
}

func mountDirectly(source, path string, s settings) (connection int, err error) {
	connection, err = unix.Open(fuseDevice, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, fmt.Errorf("open %s: %w: in a container, allow it with `--device /dev/fuse`", fuseDevice, err)
	}
	data := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,%s",
		connection, unix.S_IFDIR, os.Geteuid(), os.Getegid(), strings.Join(s.fuseNames(), ","))
	err = unix.Mount(source, path, "fuse."+subtype, s.flags, data)
	if err == nil {
		return connection, nil
	}
	if errors.Is(err, unix.EPERM) {
		err = fmt.Errorf("%w: in a container, allow mounting with `--cap-add SYS_ADMIN`", err)
	}
	return 0, errors.Join(err, unix.Close(connection))
}

// deviceAt asks for no attributes, so it makes no request of the filesystem.
func deviceAt(path string) (device, error) {
	var st unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, unix.AT_STATX_DONT_SYNC, 0, &st)
	return device{st.Dev_major, st.Dev_minor}, os.NewSyscallError("statx", err)
}

// prepare tunes a mount that is being served. It works without either step.
func (m *mount) prepare() {
	// The protocol can only lower the kernel's read-ahead of 128 KiB. Root can raise it here.
	_ = os.WriteFile(fmt.Sprintf("/sys/class/bdi/%d:%d/read_ahead_kb", m.device.major, m.device.minor), []byte(readAheadKiB), 0)

	// Go polls each file that it opens, in a call that holds up the scheduler, so a
	// process that uses its own mount can deadlock. Once one poll has been refused,
	// the kernel sends no more. go-fuse serves this name for the purpose.
	if fd, err := unix.Open(filepath.Join(m.path, ".go-fuse-epoll-hack"), unix.O_RDONLY|unix.O_CLOEXEC, 0); err == nil {
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		_ = unix.Close(fd)
	}
}

// remove unmounts m, and never another mount that has taken its path.
func (m *mount) remove() error {
	if found, err := deviceAt(m.path); err != nil || found != m.device {
		return fmt.Errorf("%w: the mount was detached, moved or covered by another; stop the programs that use it, or unmount it where it is now", unix.EBUSY)
	}
	err := detach(m.path, false)
	if errors.Is(err, unix.EBUSY) {
		return fmt.Errorf("%w: stop the programs that use it (`fuser -vm` lists them)", err)
	}
	return err
}

// detach unmounts path. If lazy, it does so even while the mount is in use.
func detach(path string, lazy bool) error {
	switch {
	case os.Geteuid() != 0:
		return unmountWithFusermount(path, lazy)
	case lazy:
		return unix.Unmount(path, unix.MNT_DETACH)
	default:
		return unix.Unmount(path, 0)
	}
}
