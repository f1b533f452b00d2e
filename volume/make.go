package volume

import (
	"strings"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/meta"
)

const (
	maxTarget = 4095
	maxLinks  = 65000
)

// A NewFile describes a file to make, of any type.
type NewFile struct {
	// Mode is the type and the permissions, as in st_mode. No type means a regular file.
	Mode uint32
	// Umask is taken off Mode, unless the directory has a default ACL.
	Umask uint32
	// UID and GID own the file. A setgid directory passes on its own group instead.
	UID, GID uint32
	// Rdev is the number of a device node.
	Rdev uint32
	// Target is what a symbolic link points to.
	Target string
}

// Make makes a regular file, directory, symbolic link, FIFO, socket or device node.
func (v *Volume) Make(dir uint64, name string, file NewFile) (Attr, error) {
	if err := checkName(name, syscall.EEXIST); err != nil {
		return Attr{}, err
	}
	return v.makeInode(dir, file, func(tx *meta.Tx, parent meta.Inode, inode *meta.Inode) error {
		inode.Links = 1
		if isDir(inode.Mode) {
			inode.Links, inode.Parent = 2, dir
		}
		return addEntry(tx, parent, name, *inode)
	})
}

// MakeOrphan makes a regular file with no name, as O_TMPFILE does. It inherits
// from dir. [Volume.Link] can give it a name later.
func (v *Volume) MakeOrphan(dir uint64, file NewFile) (Attr, error) {
	if kind := fileType(file.Mode); kind != 0 && kind != syscall.S_IFREG {
		return Attr{}, syscall.EINVAL
	}
	return v.makeInode(dir, file, func(*meta.Tx, meta.Inode, *meta.Inode) error { return nil })
}

func (v *Volume) makeInode(
	dir uint64, file NewFile, link func(tx *meta.Tx, parent meta.Inode, inode *meta.Inode) error,
) (attr Attr, err error) {
	blank, err := v.blankInode(file)
	if err != nil {
		return Attr{}, err
	}
	err = v.grow(func(tx *meta.Tx) error {
		parent, err := getDirectory(tx, dir)
		if err != nil {
			return err
		}
		inode, err := inherit(tx, parent, blank, file.Umask)
		if err != nil {
			return err
		}
		if err := link(tx, parent, &inode); err != nil {
			return err
		}
		tx.AddInode(inode)
		attr = attrOf(inode)
		return nil
	})
	return attr, err
}

// blankInode numbers a new file and fills in what does not depend on its directory.
func (v *Volume) blankInode(file NewFile) (inode meta.Inode, err error) {
	inode = meta.Inode{Mode: file.Mode & (syscall.S_IFMT | permissionBits), UID: file.UID, GID: file.GID}
	switch fileType(file.Mode) {
	case 0:
		inode.Mode |= syscall.S_IFREG
	case syscall.S_IFREG, syscall.S_IFIFO, syscall.S_IFSOCK:
	case syscall.S_IFDIR:
		inode.Mode &^= syscall.S_ISUID | syscall.S_ISGID
	case syscall.S_IFCHR, syscall.S_IFBLK:
		inode.Rdev = file.Rdev
	case syscall.S_IFLNK:
		if err := checkTarget(file.Target); err != nil {
			return inode, err
		}
		inode.Mode, inode.Target, inode.Size = syscall.S_IFLNK|0o777, []byte(file.Target), int64(len(file.Target))
	default:
		return inode, syscall.EINVAL
	}
	inode.Number, err = v.store().NewInode()
	return inode, withErrno(err)
}

func checkTarget(target string) error {
	switch {
	case target == "":
		return syscall.ENOENT
	case len(target) > maxTarget:
		return syscall.ENAMETOOLONG
	case strings.Contains(target, "\x00"):
		return syscall.EINVAL
	}
	return nil
}

// inherit completes a blank inode with its times and with what its directory passes on.
func inherit(tx *meta.Tx, parent, inode meta.Inode, umask uint32) (meta.Inode, error) {
	now := stampNow()
	inode.Atime, inode.Mtime, inode.Ctime, inode.Btime = now, now, now, now
	if parent.Mode&syscall.S_ISGID != 0 {
		inode.GID = parent.GID
		if isDir(inode.Mode) {
			inode.Mode |= syscall.S_ISGID
		}
	}
	if fileType(inode.Mode) == syscall.S_IFLNK {
		return inode, nil
	}
	inherited, err := getACL(tx, parent, defaultACL)
	if inherited == nil {
		inode.Mode &^= umask & accessBits
		return inode, err
	}
	if isDir(inode.Mode) {
		putXattr(tx, &inode, defaultACL, inherited)
	}
	inode.Mode &^= accessBits &^ inherited.permissions()
	if inherited.extended() {
		inherited.setPermissions(inode.Mode)
		putXattr(tx, &inode, accessACL, inherited)
	}
	return inode, nil
}

// Link gives a file another name. An orphan that gets one stops being an orphan.
func (v *Volume) Link(ino, dir uint64, name string) (attr Attr, err error) {
	if err := checkName(name, syscall.EEXIST); err != nil {
		return Attr{}, err
	}
	err = v.grow(func(tx *meta.Tx) error {
		parent, err := getDirectory(tx, dir)
		if err != nil {
			return err
		}
		inode, err := getInode(tx, ino)
		switch {
		case err != nil:
			return err
		case isDir(inode.Mode):
			return syscall.EPERM
		case inode.Links >= maxLinks:
			return syscall.EMLINK
		}
		inode.Links++
		inode.Ctime = stampNow()
		tx.PutInode(inode)
		attr = attrOf(inode)
		return addEntry(tx, parent, name, inode)
	})
	return attr, err
}
