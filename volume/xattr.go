package volume

import (
	"bytes"
	"strings"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/meta"
)

const (
	accessACL    = "system.posix_acl_access"
	defaultACL   = "system.posix_acl_default"
	capabilities = "security.capability"

	// The first three are the most that Linux passes to a program.
	maxXattrName  = 255
	maxXattrValue = 64 << 10
	maxXattrNames = 64 << 10
	maxXattrTotal = 1 << 20
)

// XattrOptions are the flags of setxattr(2).
type XattrOptions struct {
	// Create fails with EEXIST if the attribute exists.
	Create bool
	// Replace fails with ENODATA if it does not.
	Replace bool
	// DropSetGID clears the setgid bit when the access ACL is set. Set it when
	// acting for an unprivileged user outside the file's group.
	DropSetGID bool
}

// GetXattr returns the value of an extended attribute, or ENODATA.
func (v *Volume) GetXattr(ino uint64, name string) (value []byte, err error) {
	if err := checkXattrName(name); err != nil {
		return nil, err
	}
	err = v.view(func(tx *meta.Tx) error {
		inode, err := getInode(tx, ino)
		if err != nil {
			return err
		}
		var found bool
		if value, found = getXattr(tx, inode, name); !found {
			return syscall.ENODATA
		}
		return nil
	})
	return value, err
}

// ListXattrs returns the names of a file's extended attributes.
func (v *Volume) ListXattrs(ino uint64) (names []string, err error) {
	err = v.view(func(tx *meta.Tx) error {
		inode, err := getInode(tx, ino)
		names = xattrNames(tx, inode)
		return err
	})
	return names, err
}

// SetXattr sets an extended attribute in the user, trusted or security namespace,
// or a POSIX ACL in the form that Linux gives it. It does not keep value.
//
// A name may have 255 bytes and a value 64 KiB. A file's names may add up to
// 64 KiB and its values to 1 MiB; beyond that the answer is ENOSPC.
func (v *Volume) SetXattr(ino uint64, name string, value []byte, opts XattrOptions) error {
	if err := checkXattrName(name); err != nil {
		return err
	}
	if len(value) > maxXattrValue {
		return syscall.E2BIG
	}
	return v.grow(func(tx *meta.Tx) error {
		inode, err := getInode(tx, ino)
		if err != nil {
			return err
		}
		if isACLName(name) {
			return setACL(tx, inode, name, value, opts.DropSetGID)
		}
		old, exists := getXattr(tx, inode, name)
		switch {
		case !allowsXattr(inode, name):
			return syscall.EPERM
		case exists && opts.Create:
			return syscall.EEXIST
		case !exists && opts.Replace:
			return syscall.ENODATA
		case exists && bytes.Equal(old, value):
			return nil
		}
		return setXattr(tx, inode, name, value)
	})
}

// RemoveXattr removes an extended attribute. An absent one gives ENODATA, unless it is an ACL.
func (v *Volume) RemoveXattr(ino uint64, name string) error {
	if err := checkXattrName(name); err != nil {
		return err
	}
	return v.update(func(tx *meta.Tx) error {
		inode, err := getInode(tx, ino)
		if err != nil {
			return err
		}
		_, exists := getXattr(tx, inode, name)
		switch {
		case !allowsXattr(inode, name):
			return syscall.EPERM
		case !exists && !isACLName(name):
			return syscall.ENODATA
		case exists:
			deleteXattr(tx, &inode, name)
			putChanged(tx, inode)
		}
		return nil
	})
}

func checkXattrName(name string) error {
	if name == "" || len(name) > maxXattrName {
		return syscall.ERANGE
	}
	namespace, rest, dotted := strings.Cut(name, ".")
	switch {
	case isACLName(name):
		return nil
	case !dotted || namespace != "user" && namespace != "trusted" && namespace != "security":
		return syscall.EOPNOTSUPP
	case rest == "" || strings.Contains(rest, "\x00"):
		return syscall.EINVAL
	}
	return nil
}

// allowsXattr keeps user attributes off files whose permissions do not speak of their contents.
func allowsXattr(inode meta.Inode, name string) bool {
	return !strings.HasPrefix(name, "user.") || isDir(inode.Mode) || fileType(inode.Mode) == syscall.S_IFREG
}

// setXattr stores an attribute, if it fits beside the others, and its inode.
func setXattr(tx *meta.Tx, inode meta.Inode, name string, value []byte) error {
	names, values := len(name)+1, len(value)
	if inode.HasXattrs {
		tx.Xattrs(inode.Number, func(other string, otherValue []byte) bool {
			if other != name {
				names, values = names+len(other)+1, values+len(otherValue)
			}
			return true
		})
	}
	if names > maxXattrNames || values > maxXattrTotal {
		return syscall.ENOSPC
	}
	putXattr(tx, &inode, name, value)
	putChanged(tx, inode)
	return nil
}

func getXattr(tx *meta.Tx, inode meta.Inode, name string) ([]byte, bool) {
	if !inode.HasXattrs {
		return nil, false
	}
	return tx.Xattr(inode.Number, name)
}

func xattrNames(tx *meta.Tx, inode meta.Inode) (names []string) {
	if inode.HasXattrs {
		tx.Xattrs(inode.Number, func(name string, _ []byte) bool {
			names = append(names, name)
			return true
		})
	}
	return names
}

func putXattr(tx *meta.Tx, inode *meta.Inode, name string, value []byte) {
	tx.PutXattr(inode.Number, name, value)
	inode.HasXattrs = true
}

func deleteXattr(tx *meta.Tx, inode *meta.Inode, name string) {
	tx.DeleteXattr(inode.Number, name)
	inode.HasXattrs = false
	tx.Xattrs(inode.Number, func(string, []byte) bool {
		inode.HasXattrs = true
		return false
	})
}

// putChanged stores an inode whose attributes changed, but not its contents.
func putChanged(tx *meta.Tx, inode meta.Inode) {
	inode.Ctime = stampNow()
	tx.PutInode(inode)
}
