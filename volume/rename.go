package volume

import (
	"cmp"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// RenameOptions are the flags of renameat2(2).
type RenameOptions struct {
	// NoReplace fails with EEXIST if the new name exists.
	NoReplace bool
	// Exchange swaps two files. It goes with no other option.
	Exchange bool
	// Whiteout leaves character device 0:0 at the old name, owned by UID and GID.
	// Overlay filesystems use it.
	Whiteout bool
	UID, GID uint32
}

// Rename moves a name. If it replaces a file's last name, it returns that file
// as an orphan, for [Volume.Release]; otherwise zero.
func (v *Volume) Rename(
	oldDir uint64, oldName string, newDir uint64, newName string, opts RenameOptions,
) (orphan uint64, err error) {
	if opts.Exchange && (opts.NoReplace || opts.Whiteout) {
		return 0, syscall.EINVAL
	}
	if err := cmp.Or(checkName(oldName, syscall.EBUSY), checkName(newName, syscall.EBUSY)); err != nil {
		return 0, err
	}
	var whiteout meta.Inode
	transact := v.update
	if opts.Whiteout {
		transact = v.grow
		if whiteout, err = v.blankInode(NewFile{Mode: syscall.S_IFCHR, UID: opts.UID, GID: opts.GID}); err != nil {
			return 0, err
		}
	}
	err = transact(func(tx *meta.Tx) (err error) {
		r := renaming{tx: tx, opts: opts, whiteout: whiteout, now: stampNow()}
		if r.from, err = getSlot(tx, oldDir, oldName); err != nil {
			return err
		}
		if r.to, err = getSlot(tx, newDir, newName); err != nil {
			return err
		}
		if oldDir == newDir {
			r.to.dir = r.from.dir
		}
		orphan, err = r.run()
		return err
	})
	if err != nil {
		return 0, err
	}
	return orphan, nil
}

// A slot is a name in a directory, and the file that has it, if any.
type slot struct {
	dir    *meta.Inode
	name   string
	taken  bool
	cookie uint64
	inode  meta.Inode
}

func getSlot(tx *meta.Tx, dir uint64, name string) (slot, error) {
	parent, err := getDirectory(tx, dir)
	if err != nil {
		return slot{}, err
	}
	entry, taken := tx.Entry(dir, name)
	s := slot{dir: &parent, name: name, taken: taken, cookie: entry.Cookie}
	if taken {
		s.inode, err = getInode(tx, entry.Inode)
	}
	return s, err
}

// A renaming is one attempt at a rename. Within one directory, both slots share one dir.
type renaming struct {
	tx       *meta.Tx
	opts     RenameOptions
	from, to slot
	whiteout meta.Inode
	now      meta.Time
}

func (r *renaming) run() (orphan uint64, err error) {
	if err := r.check(); err != nil || r.from.inode.Number == r.to.inode.Number {
		return 0, err
	}
	switch {
	case r.opts.Exchange:
		r.move(r.to, r.from)
	case r.opts.Whiteout:
		if err := r.leaveWhiteout(); err != nil {
			return 0, err
		}
	default:
		r.tx.DeleteEntry(r.from.dir.Number, r.from.name)
	}
	if !r.to.taken {
		r.to.cookie = r.newCookie()
	} else if !r.opts.Exchange {
		orphan = dropLink(r.tx, r.to.dir, r.to.inode, r.now)
	}
	r.move(r.from, r.to)
	putModified(r.tx, *r.from.dir, r.now)
	if r.to.dir != r.from.dir {
		putModified(r.tx, *r.to.dir, r.now)
	}
	return orphan, nil
}

// check finds the error, if any, in the order that Linux does.
func (r *renaming) check() error {
	switch {
	case !r.from.taken, r.opts.Exchange && !r.to.taken:
		return syscall.ENOENT
	case r.opts.NoReplace && r.to.taken:
		return syscall.EEXIST
	case r.isAbove(r.from, r.to):
		return syscall.EINVAL
	case r.isAbove(r.to, r.from):
		if r.opts.Exchange {
			return syscall.EINVAL
		}
		return syscall.ENOTEMPTY
	case !r.to.taken, r.opts.Exchange, r.from.inode.Number == r.to.inode.Number:
		return nil
	}
	return checkRemovable(r.tx, r.to.inode, isDir(r.from.inode.Mode))
}

// isAbove reports whether upper is a directory on the path to lower.
func (r *renaming) isAbove(upper, lower slot) bool {
	if !isDir(upper.inode.Mode) {
		return false
	}
	for dir, found := *lower.dir, true; found; dir, found = r.tx.Inode(dir.Parent) {
		if dir.Number == upper.inode.Number {
			return true
		}
		if dir.Number == upper.dir.Number || dir.Number == Root {
			break
		}
	}
	return false
}

// newCookie keeps a file's place in its own directory's listing, so that a
// program that renames each file it lists comes to an end.
func (r *renaming) newCookie() uint64 {
	if r.from.dir == r.to.dir && !r.opts.Whiteout {
		return r.from.cookie
	}
	return takeCookie(r.to.dir)
}

func (r *renaming) move(from, to slot) {
	inode := from.inode
	if isDir(inode.Mode) {
		from.dir.Links--
		to.dir.Links++
		inode.Parent = to.dir.Number
	}
	inode.Ctime = r.now
	r.tx.PutInode(inode)
	putEntry(r.tx, to.dir.Number, to.name, to.cookie, inode)
}

func (r *renaming) leaveWhiteout() error {
	inode, err := inherit(r.tx, *r.from.dir, r.whiteout, 0)
	if err != nil {
		return err
	}
	inode.Links = 1
	r.tx.AddInode(inode)
	putEntry(r.tx, r.from.dir.Number, r.from.name, r.from.cookie, inode)
	return nil
}
