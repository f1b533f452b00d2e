package extract

import (
	"errors"
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// restoreAttributes gives a new file the attributes that the user and the filesystem allow.
// The order matters: a change of owner clears capabilities and setuid, and a mode may bar the rest.
func (x *extraction) restoreAttributes(dir directory, name string, inode meta.Inode) error {
	mode := inode.Mode &^ syscall.S_IFMT
	if err := dir.Lchown(name, int(inode.UID), int(inode.GID)); err != nil {
		x.noteNotRestored("owner", err)
		mode &^= syscall.S_ISUID | syscall.S_ISGID // these bits would grant the rights of the extracting user
	}
	if inode.HasXattrs {
		if err := x.restoreXattrs(dir, name, inode.Number); err != nil {
			return err
		}
	}
	times := []unix.Timespec{timespec(inode.Atime), timespec(inode.Mtime)}
	x.noteNotRestored("times", unix.UtimesNanoAt(dir.fd(), name, times, unix.AT_SYMLINK_NOFOLLOW))
	if inode.Mode&syscall.S_IFMT != syscall.S_IFLNK {
		x.noteNotRestored("mode", unix.Fchmodat(dir.fd(), name, mode, 0))
	}
	return nil
}

func (x *extraction) restoreXattrs(dir directory, name string, number uint64) error {
	var xattrs map[string][]byte
	err := x.source.View(func(tx *meta.Tx) error {
		xattrs = map[string][]byte{}
		tx.Xattrs(number, func(key string, value []byte) bool {
			xattrs[key] = value
			return true
		})
		return nil
	})
	// Few kernels have setxattrat, and a symlink or a device cannot be opened for fsetxattr.
	path := fmt.Sprintf("/proc/self/fd/%d/%s", dir.fd(), name)
	var setErr error
	for key, value := range xattrs {
		if err := unix.Lsetxattr(path, key, value, 0); err != nil {
			setErr = err
		}
	}
	x.noteNotRestored("extended attributes", setErr)
	return err
}

func timespec(t meta.Time) unix.Timespec { return unix.Timespec{Sec: t.Sec, Nsec: int64(t.Nsec)} }

func (x *extraction) noteNotRestored(what string, err error) {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno // without the path, so that like failures count together
	}
	if err != nil {
		x.NotRestored[fmt.Sprintf("%s (%v)", what, err)]++
	}
}
