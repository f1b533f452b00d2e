package volume

import (
	"encoding/binary"
	"fmt"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// An acl is a POSIX ACL in the form of its extended attribute, little-endian:
//
//	version (4) | tag (2) permissions (2) id (4) | tag ...
//
// The entries are in the order of their tags.
type acl []byte

const (
	aclVersion    = 2
	aclHeaderSize = 4
	aclEntrySize  = 8

	accessBits = 0o777
)

const (
	tagOwner uint16 = 1 << iota
	tagUser
	tagOwningGroup
	tagGroup
	tagMask
	tagOther

	requiredTags = tagOwner | tagOwningGroup | tagOther
	namedTags    = tagUser | tagGroup
)

func isACLName(name string) bool { return name == accessACL || name == defaultACL }

// parseACL checks value, and returns nil if it has no entries.
func parseACL(value []byte) (acl, error) {
	switch {
	case len(value) == 0:
		return nil, nil
	case len(value)%aclEntrySize != aclHeaderSize:
		return nil, syscall.EINVAL
	case binary.LittleEndian.Uint32(value) != aclVersion:
		return nil, syscall.EOPNOTSUPP
	case len(value) == aclHeaderSize:
		return nil, nil
	case !acl(value).valid():
		return nil, syscall.EINVAL
	}
	return value, nil
}

func (a acl) valid() bool {
	var seen, previous uint16
	for at := aclHeaderSize; at < len(a); at += aclEntrySize {
		tag, permissions := binary.LittleEndian.Uint16(a[at:]), binary.LittleEndian.Uint16(a[at+2:])
		known := tag != 0 && tag <= tagOther && tag&(tag-1) == 0
		inOrder := tag > previous || tag == previous && tag&namedTags != 0
		if !known || !inOrder || permissions > 7 {
			return false
		}
		seen, previous = seen|tag, tag
	}
	return seen&requiredTags == requiredTags && (seen&namedTags == 0 || seen&tagMask != 0)
}

// extended reports whether the ACL says more than a mode can.
func (a acl) extended() bool { return len(a) > aclHeaderSize+3*aclEntrySize }

// modeFields returns the permissions that mirror the mode's owner, group and other bits.
// The entry before the last is the mask if there is one, and else the owning group.
func (a acl) modeFields() (owner, group, other *byte) {
	last := len(a) - aclEntrySize
	return &a[aclHeaderSize+2], &a[last-aclEntrySize+2], &a[last+2]
}

func (a acl) permissions() uint32 {
	owner, group, other := a.modeFields()
	return uint32(*owner)<<6 | uint32(*group)<<3 | uint32(*other)
}

func (a acl) setPermissions(mode uint32) {
	owner, group, other := a.modeFields()
	*owner, *group, *other = byte(mode>>6&7), byte(mode>>3&7), byte(mode&7)
}

// getACL returns one of an inode's ACLs, or nil.
func getACL(tx *meta.Tx, inode meta.Inode, name string) (acl, error) {
	value, _ := getXattr(tx, inode, name)
	a, err := parseACL(value)
	if err != nil {
		return nil, fmt.Errorf("%s of inode %d is damaged: %w", name, inode.Number, err)
	}
	return a, nil
}

// setACL stores an ACL and its inode. An access ACL also sets the mode, and is
// not kept if the mode says it all.
func setACL(tx *meta.Tx, inode meta.Inode, name string, value []byte, dropSetGID bool) error {
	a, err := parseACL(value)
	switch {
	case err != nil:
		return err
	case fileType(inode.Mode) == syscall.S_IFLNK:
		return syscall.EOPNOTSUPP
	case a != nil && name == defaultACL && !isDir(inode.Mode):
		return syscall.EACCES
	}
	if a != nil && name == accessACL {
		inode.Mode = inode.Mode&^accessBits | a.permissions()
		if dropSetGID {
			inode.Mode &^= syscall.S_ISGID
		}
		if !a.extended() {
			a = nil
		}
	}
	if a != nil {
		return setXattr(tx, inode, name, a)
	}
	deleteXattr(tx, &inode, name)
	putChanged(tx, inode)
	return nil
}
