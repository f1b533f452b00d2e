package volume

import (
	"syscall"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// Unlink removes a name of anything but a directory. If it was the file's last,
// Unlink returns the orphan, for [Volume.Release]; otherwise zero.
func (v *Volume) Unlink(dir uint64, name string) (orphan uint64, err error) {
	if err := checkName(name, syscall.EISDIR); err != nil {
		return 0, err
	}
	return v.remove(dir, name, false)
}

// Rmdir removes an empty directory, and returns it as an orphan, for [Volume.Release].
func (v *Volume) Rmdir(dir uint64, name string) (orphan uint64, err error) {
	if name == ".." {
		return 0, syscall.ENOTEMPTY
	}
	if err := checkName(name, syscall.EINVAL); err != nil {
		return 0, err
	}
	return v.remove(dir, name, true)
}

func (v *Volume) remove(dir uint64, name string, wantDir bool) (orphan uint64, err error) {
	err = v.update(func(tx *meta.Tx) error {
		parent, err := getDirectory(tx, dir)
		if err != nil {
			return err
		}
		inode, err := getChild(tx, dir, name)
		if err != nil {
			return err
		}
		if err := checkRemovable(tx, inode, wantDir); err != nil {
			return err
		}
		now := stampNow()
		tx.DeleteEntry(dir, name)
		orphan = dropLink(tx, &parent, inode, now)
		putModified(tx, parent, now)
		return nil
	})
	if err != nil {
		return 0, err
	}
	return orphan, nil
}

func checkRemovable(tx *meta.Tx, inode meta.Inode, wantDir bool) error {
	switch {
	case wantDir && !isDir(inode.Mode):
		return syscall.ENOTDIR
	case !wantDir && isDir(inode.Mode):
		return syscall.EISDIR
	case wantDir && !isEmpty(tx, inode.Number):
		return syscall.ENOTEMPTY
	}
	return nil
}

// dropLink accounts for inode losing its name in parent, which the caller stores.
func dropLink(tx *meta.Tx, parent *meta.Inode, inode meta.Inode, now meta.Time) (orphan uint64) {
	inode.Links--
	if isDir(inode.Mode) {
		inode.Links = 0
		parent.Links--
	}
	inode.Ctime = now
	tx.PutInode(inode)
	if inode.Links > 0 {
		return 0
	}
	return inode.Number
}

// Release deletes an orphan and frees its space. It does nothing to a file that
// has a name or is gone.
func (v *Volume) Release(orphan uint64) error {
	for done := false; !done; {
		err := v.update(func(tx *meta.Tx) error {
			done = releaseStep(tx, orphan)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func releaseStep(tx *meta.Tx, ino uint64) (done bool) {
	inode, found := tx.Inode(ino)
	if !found || inode.Links > 0 {
		return true
	}
	if inode.Allocated > 0 {
		end := stepEnd(tx, ino, 0, inode.Size)
		inode.Allocated -= tx.Punch(ino, 0, end)
		if end < inode.Size {
			tx.PutInode(inode)
			return false
		}
	}
	for _, name := range xattrNames(tx, inode) {
		tx.DeleteXattr(ino, name)
	}
	tx.DeleteInode(ino)
	return true
}

func (v *Volume) releaseOrphans() error {
	if v.store().ReadOnly() {
		return nil
	}
	for after := uint64(0); ; {
		var orphan uint64
		err := v.view(func(tx *meta.Tx) error {
			orphan = 0
			tx.Orphans(after, func(ino uint64) bool {
				orphan = ino
				return false
			})
			return nil
		})
		if err != nil || orphan == 0 {
			return err
		}
		if err := v.Release(orphan); err != nil {
			return err
		}
		after = orphan
	}
}
