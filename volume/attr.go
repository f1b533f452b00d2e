package volume

import (
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// Root is the inode number of the top directory.
const Root uint64 = 1

// blockSize is the unit in which holes are reported, and the size of a directory.
const blockSize = 4096

// Attr holds what stat(2) tells of a file.
type Attr struct {
	Inode uint64
	// Mode is the type and the permissions, as in st_mode.
	Mode     uint32
	UID, GID uint32
	Links    uint32
	// Rdev is the number of a device node.
	Rdev uint32
	Size int64
	// Allocated is the bytes that the file holds: its size less its holes.
	Allocated int64
	// Reading does not change Atime. Btime is when the file was made.
	Atime, Mtime, Ctime, Btime time.Time
}

// Stat returns the attributes of a file.
func (v *Volume) Stat(ino uint64) (attr Attr, err error) {
	err = v.view(func(tx *meta.Tx) error {
		inode, err := getInode(tx, ino)
		attr = attrOf(inode)
		return err
	})
	return attr, err
}

// ReadLink returns the target of a symbolic link.
func (v *Volume) ReadLink(ino uint64) (target string, err error) {
	err = v.view(func(tx *meta.Tx) error {
		inode, err := getInode(tx, ino)
		if err == nil && fileType(inode.Mode) != syscall.S_IFLNK {
			return syscall.EINVAL
		}
		target = string(inode.Target)
		return err
	})
	return target, err
}

func attrOf(inode meta.Inode) Attr {
	attr := Attr{
		Inode:     inode.Number,
		Mode:      inode.Mode,
		UID:       inode.UID,
		GID:       inode.GID,
		Links:     inode.Links,
		Rdev:      inode.Rdev,
		Size:      inode.Size,
		Allocated: inode.Allocated,
		Atime:     timeOf(inode.Atime),
		Mtime:     timeOf(inode.Mtime),
		Ctime:     timeOf(inode.Ctime),
		Btime:     timeOf(inode.Btime),
	}
	if isDir(inode.Mode) {
		attr.Size, attr.Allocated = blockSize, blockSize
	}
	return attr
}

func getInode(tx *meta.Tx, ino uint64) (meta.Inode, error) {
	inode, found := tx.Inode(ino)
	if !found {
		return inode, syscall.ENOENT
	}
	return inode, nil
}

// getRegular returns an inode that can hold data.
func getRegular(tx *meta.Tx, ino uint64) (meta.Inode, error) {
	inode, err := getInode(tx, ino)
	if err != nil {
		return inode, err
	}
	return inode, checkRegular(inode.Mode)
}

func checkRegular(mode uint32) error {
	switch fileType(mode) {
	case syscall.S_IFREG:
		return nil
	case syscall.S_IFDIR:
		return syscall.EISDIR
	default:
		return syscall.EINVAL
	}
}

func fileType(mode uint32) uint32 { return mode & syscall.S_IFMT }
func isDir(mode uint32) bool      { return fileType(mode) == syscall.S_IFDIR }

func timeOf(t meta.Time) time.Time  { return time.Unix(t.Sec, int64(t.Nsec)) }
func stampOf(t time.Time) meta.Time { return meta.Time{Sec: t.Unix(), Nsec: uint32(t.Nanosecond())} }

// stampNow is read inside transactions, so that times follow the order of changes.
func stampNow() meta.Time { return stampOf(time.Now()) }
