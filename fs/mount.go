package fs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
)

const (
	fuseDevice   = "/dev/fuse"
	subtype      = "lrcfs"
	readAheadKiB = "1024"
)

// attach makes a mount, and returns the descriptor on which its requests arrive.
// go-fuse could do this, but it would leak the descriptor to child processes,
// and print fusermount3's reasons rather than return them.
func attach(source, mountpoint string, s mounts.Options) (m mounts.Mount, connection int, err error) {
	if m.Point, err = clearMountpoint(mountpoint); err != nil {
		return m, 0, err
	}
	if _, err := os.Stat(fuseDevice); err != nil {
		return m, 0, fmt.Errorf("%w: load the driver with `modprobe fuse`, "+
			"or start the container with `--device /dev/fuse`", err)
	}
	if os.Geteuid() == 0 {
		connection, err = mountDirectly(source, m.Point, s)
	} else {
		connection, err = mountWithFusermount(source, m.Point, s)
	}
	if err != nil {
		return m, 0, err
	}
	if m.Device, err = deviceAt(m.Point); err != nil {
		return m, 0, errors.Join(err, unix.Close(connection), m.Detach())
	}
	return m, connection, nil
}

// clearMountpoint returns the real path of a directory, rid of mounts whose process has died.
func clearMountpoint(mountpoint string) (string, error) {
	for {
		table, err := mounts.Read()
		if err != nil {
			return "", err
		}
		path, err := table.Resolve(mountpoint)
		if err != nil {
			return "", err
		}
		old, found := table.At(path)
		if !found || !old.Stale() {
			return checkDirectory(path)
		}
		if err := old.Detach(); err != nil {
			return "", fmt.Errorf("a dead mount is in the way (%w): remove it with `umount -l`", err)
		}
	}
}

func checkDirectory(path string) (resolved string, err error) {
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

func mountDirectly(source, path string, s mounts.Options) (connection int, err error) {
	connection, err = unix.Open(fuseDevice, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, fmt.Errorf("open %s: %w: in a container, allow it with `--device /dev/fuse`", fuseDevice, err)
	}
	data := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,%s",
		connection, unix.S_IFDIR, os.Geteuid(), os.Getegid(), strings.Join(fuseNames(s), ","))
	err = unix.Mount(source, path, "fuse."+subtype, s.Flags, data)
	if err == nil {
		return connection, nil
	}
	if errors.Is(err, unix.EPERM) {
		err = fmt.Errorf("%w: in a container, allow mounting with `--cap-add SYS_ADMIN`", err)
	}
	return 0, errors.Join(err, unix.Close(connection))
}

// fuseNames returns the options that the kernel's FUSE driver reads.
func fuseNames(s mounts.Options) []string {
	names := []string{"default_permissions", fmt.Sprintf("max_read=%d", maxRequest)}
	if s.AllowOther {
		names = append(names, "allow_other")
	}
	return names
}

// deviceAt tells one mount from another on the same path. It asks for no
// attributes, so it makes no request of the filesystem.
func deviceAt(path string) (string, error) {
	var st unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, unix.AT_STATX_DONT_SYNC, 0, &st)
	return fmt.Sprintf("%d:%d", st.Dev_major, st.Dev_minor), os.NewSyscallError("statx", err)
}

// refusePolls lets this process use its own mount. Go polls each file that it opens,
// in a call that holds up the scheduler, and so may deadlock. Once one poll has been
// refused, the kernel sends no more. go-fuse serves this name for the purpose.
func refusePolls(m mounts.Mount) {
	path := filepath.Join(m.Point, ".go-fuse-epoll-hack")
	if fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0); err == nil {
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		_ = unix.Close(fd)
	}
}

// raiseReadAhead works for root alone. It must follow the INIT request, which can
// only lower the kernel's 128 KiB.
func raiseReadAhead(m mounts.Mount) {
	_ = os.WriteFile("/sys/class/bdi/"+m.Device+"/read_ahead_kb", []byte(readAheadKiB), 0)
}

// unmount removes m, and never another mount that has taken its path.
func unmount(m mounts.Mount) error {
	if device, err := deviceAt(m.Point); err != nil || device != m.Device {
		return fmt.Errorf("%w: the mount was detached, moved or covered by another; "+
			"stop the programs that use it, or unmount it where it is now", unix.EBUSY)
	}
	err := m.Unmount()
	if errors.Is(err, mounts.ErrBusy) {
		return fmt.Errorf("%w: stop the programs that use it (`fuser -vm` lists them)", unix.EBUSY)
	}
	return err
}
