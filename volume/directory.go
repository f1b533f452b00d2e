package volume

import (
	"strings"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// MaxName is the length in bytes of the longest name of a file.
const MaxName = 255

// A directory numbers its entries as they are made, after these two.
const (
	dotCookie = iota + 1
	dotDotCookie
	firstCookie
)

// An Entry is a name in a directory.
type Entry struct {
	Name string
	// Cookie resumes a listing after this entry. It is never zero, and stays
	// valid whatever happens to the directory, across mounts too.
	Cookie uint64
	Attr   Attr
}

// Lookup finds a name in a directory. The name may be "." or "..".
func (v *Volume) Lookup(dir uint64, name string) (attr Attr, err error) {
	err = v.view(func(tx *meta.Tx) error {
		parent, err := getDirectory(tx, dir)
		if err != nil {
			return err
		}
		var inode meta.Inode
		switch name {
		case ".":
			inode = parent
		case "..":
			inode, err = getInode(tx, parentOf(parent))
		default:
			inode, err = getChild(tx, dir, name)
		}
		attr = attrOf(inode)
		return err
	})
	return attr, err
}

// ReadDir returns the entries that follow the cookie after, at most limit of
// them, and none at the end. From cookie zero, it starts with "." and "..".
// A name that exists throughout a listing appears in it exactly once.
func (v *Volume) ReadDir(dir, after uint64, limit int) (entries []Entry, err error) {
	if limit <= 0 {
		return nil, syscall.EINVAL
	}
	err = v.view(func(tx *meta.Tx) error {
		parent, err := getDirectory(tx, dir)
		if err != nil {
			return err
		}
		rows := listEntries(tx, parent, after, min(limit, stepRows))
		entries = make([]Entry, len(rows))
		for i, row := range rows {
			inode, err := getInode(tx, row.Inode)
			if err != nil {
				return err
			}
			entries[i] = Entry{Name: row.Name, Cookie: row.Cookie, Attr: attrOf(inode)}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return entries, nil
}

func listEntries(tx *meta.Tx, dir meta.Inode, after uint64, limit int) []meta.Entry {
	var rows []meta.Entry
	if after < dotCookie {
		rows = append(rows, meta.Entry{Name: ".", Inode: dir.Number, Cookie: dotCookie})
	}
	if after < dotDotCookie {
		rows = append(rows, meta.Entry{Name: "..", Inode: parentOf(dir), Cookie: dotDotCookie})
	}
	tx.Entries(dir.Number, after, func(row meta.Entry) bool {
		rows = append(rows, row)
		return len(rows) < limit
	})
	return rows[:min(len(rows), limit)]
}

// getDirectory returns a directory that has not been removed.
func getDirectory(tx *meta.Tx, ino uint64) (meta.Inode, error) {
	inode, err := getInode(tx, ino)
	switch {
	case err != nil:
		return inode, err
	case !isDir(inode.Mode):
		return inode, syscall.ENOTDIR
	case inode.Links == 0:
		return inode, syscall.ENOENT
	}
	return inode, nil
}

func getChild(tx *meta.Tx, dir uint64, name string) (meta.Inode, error) {
	if len(name) > MaxName {
		return meta.Inode{}, syscall.ENAMETOOLONG
	}
	entry, found := tx.Entry(dir, name)
	if !found {
		return meta.Inode{}, syscall.ENOENT
	}
	return getInode(tx, entry.Inode)
}

func parentOf(dir meta.Inode) uint64 {
	if dir.Number == Root {
		return Root
	}
	return dir.Parent
}

func isEmpty(tx *meta.Tx, dir uint64) bool {
	empty := true
	tx.Entries(dir, 0, func(meta.Entry) bool {
		empty = false
		return false
	})
	return empty
}

// checkName refuses what cannot be an entry. The errno for "." and ".."
// depends on the operation.
func checkName(name string, ifDots syscall.Errno) error {
	switch {
	case name == "":
		return syscall.ENOENT
	case name == "." || name == "..":
		return ifDots
	case len(name) > MaxName:
		return syscall.ENAMETOOLONG
	case strings.ContainsAny(name, "/\x00"):
		return syscall.EINVAL
	}
	return nil
}

// addEntry gives inode a new name in dir, and stores dir.
func addEntry(tx *meta.Tx, dir meta.Inode, name string, inode meta.Inode) error {
	if _, exists := tx.Entry(dir.Number, name); exists {
		return syscall.EEXIST
	}
	putEntry(tx, dir.Number, name, takeCookie(&dir), inode)
	if isDir(inode.Mode) {
		dir.Links++
	}
	putModified(tx, dir, inode.Ctime)
	return nil
}

func putEntry(tx *meta.Tx, dir uint64, name string, cookie uint64, inode meta.Inode) {
	tx.PutEntry(dir, meta.Entry{Name: name, Inode: inode.Number, Type: fileType(inode.Mode), Cookie: cookie})
}

func takeCookie(dir *meta.Inode) uint64 {
	cookie := max(dir.NextCookie, firstCookie)
	dir.NextCookie = cookie + 1
	return cookie
}

// putModified stores an inode whose contents changed.
func putModified(tx *meta.Tx, inode meta.Inode, now meta.Time) {
	inode.Mtime, inode.Ctime = now, now
	tx.PutInode(inode)
}
