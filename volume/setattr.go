package volume

import (
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/meta"
)

const permissionBits = 0o7777

// A Change lists attributes to set. Nil fields are left alone.
type Change struct {
	// Mode sets the permission bits, and the access ACL to match.
	Mode *uint32
	// UID and GID imply DropSetID, and remove file capabilities.
	UID, GID *uint32
	// Size truncates or extends a regular file, and counts as a write.
	Size         *int64
	Atime, Mtime *time.Time
	// AtimeNow and MtimeNow set a time to that of the change.
	AtimeNow, MtimeNow bool
	// DropSetID is as in [WriteOptions]. Directories keep their bits.
	DropSetID bool
}

// SetAttr changes a file's attributes and returns them. It always sets Ctime.
func (v *Volume) SetAttr(ino uint64, change Change) (Attr, error) {
	if change.Size == nil {
		return v.setAttr(ino, change)
	}
	if *change.Size < 0 {
		return Attr{}, syscall.EINVAL
	}
	steps, err := v.truncationSteps(ino, *change.Size)
	if err != nil {
		return Attr{}, err
	}
	for _, size := range steps {
		if _, err := v.setAttr(ino, Change{Size: &size, DropSetID: change.DropSetID}); err != nil {
			return Attr{}, err
		}
	}
	return v.setAttr(ino, change)
}

func (v *Volume) setAttr(ino uint64, change Change) (attr Attr, err error) {
	err = v.update(func(tx *meta.Tx) error {
		inode, err := getInode(tx, ino)
		if err != nil {
			return err
		}
		if err := change.apply(tx, &inode); err != nil {
			return err
		}
		tx.PutInode(inode)
		attr = attrOf(inode)
		return nil
	})
	return attr, err
}

func (c Change) apply(tx *meta.Tx, inode *meta.Inode) error {
	now := stampNow()
	if c.Size != nil {
		if err := checkRegular(inode.Mode); err != nil {
			return err
		}
		if *c.Size < inode.Size {
			inode.Allocated -= tx.Punch(inode.Number, *c.Size, inode.Size)
		}
		inode.Size, inode.Mtime = *c.Size, now
	}
	if chown := c.UID != nil || c.GID != nil; !isDir(inode.Mode) && (chown || c.Size != nil || c.DropSetID) {
		dropPrivileges(tx, inode, chown || c.DropSetID)
	}
	if c.UID != nil {
		inode.UID = *c.UID
	}
	if c.GID != nil {
		inode.GID = *c.GID
	}
	setTime(&inode.Atime, c.Atime, c.AtimeNow, now)
	setTime(&inode.Mtime, c.Mtime, c.MtimeNow, now)
	inode.Ctime = now
	if c.Mode != nil {
		return chmod(tx, inode, *c.Mode)
	}
	return nil
}

func setTime(field *meta.Time, given *time.Time, useNow bool, now meta.Time) {
	if useNow {
		*field = now
	} else if given != nil {
		*field = stampOf(*given)
	}
}

func chmod(tx *meta.Tx, inode *meta.Inode, mode uint32) error {
	if fileType(inode.Mode) == syscall.S_IFLNK {
		return syscall.EOPNOTSUPP
	}
	inode.Mode = fileType(inode.Mode) | mode&permissionBits
	access, err := getACL(tx, *inode, accessACL)
	if access != nil {
		access.setPermissions(mode)
		tx.PutXattr(inode.Number, accessACL, access)
	}
	return err
}

// dropPrivileges keeps a changed file from running with the rights of the old one.
// Without group execute, the setgid bit grants nothing, and stays.
func dropPrivileges(tx *meta.Tx, inode *meta.Inode, setID bool) {
	if _, found := getXattr(tx, *inode, capabilities); found {
		deleteXattr(tx, inode, capabilities)
	}
	if !setID {
		return
	}
	inode.Mode &^= syscall.S_ISUID
	if inode.Mode&syscall.S_IXGRP != 0 {
		inode.Mode &^= syscall.S_ISGID
	}
}
