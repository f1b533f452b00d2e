package volume

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
	"syscall"
	"testing"
)

// encodeACL takes pairs of a tag and its permissions.
func encodeACL(pairs ...uint16) []byte {
	value := binary.LittleEndian.AppendUint32(nil, aclVersion)
	for i := 0; i < len(pairs); i += 2 {
		value = binary.LittleEndian.AppendUint16(value, pairs[i])
		value = binary.LittleEndian.AppendUint16(value, pairs[i+1])
		value = binary.LittleEndian.AppendUint32(value, 1000)
	}
	return value
}

func extendedACL(owner, mask, other uint16) []byte {
	return encodeACL(tagOwner, owner, tagUser, 7, tagOwningGroup, 5, tagMask, mask, tagOther, other)
}

func TestXattrErrorsAndLimits(t *testing.T) {
	f := newFixture(t)
	file, fifo := f.file("file"), f.make(Root, "fifo", syscall.S_IFIFO)
	set := func(name string, value []byte) error { return f.SetXattr(file, name, value, XattrOptions{}) }
	wantErrno(t, "unknown namespace", set("system.x", nil), syscall.EOPNOTSUPP)
	wantErrno(t, "bare namespace", set("user.", nil), syscall.EINVAL)
	wantErrno(t, "long name", set("user."+strings.Repeat("n", 251), nil), syscall.ERANGE)
	wantErrno(t, "long value", set("user.x", make([]byte, maxXattrValue+1)), syscall.E2BIG)
	wantErrno(t, "user attribute on a FIFO", f.SetXattr(fifo, "user.x", nil, XattrOptions{}), syscall.EPERM)
	wantErrno(t, "default ACL on a file", set(defaultACL, extendedACL(7, 7, 7)), syscall.EACCES)
	wantErrno(t, "ACL with no mask", set(accessACL, encodeACL(tagOwner, 7, tagUser, 7, tagOwningGroup, 7, tagOther, 7)),
		syscall.EINVAL)
	wantErrno(t, "ACL out of order", set(accessACL, encodeACL(tagOwningGroup, 7, tagOwner, 7, tagOther, 7)),
		syscall.EINVAL)

	large := randomBytes(maxXattrValue)
	for i := range maxXattrTotal / maxXattrValue {
		f.must(set(fmt.Sprint("user.", i), large))
	}
	wantErrno(t, "too many values", set("user.more", []byte{1}), syscall.ENOSPC)
	for i := range maxXattrNames / (maxXattrName + 1) {
		f.must(f.SetXattr(Root, fmt.Sprintf("user.%0250d", i), nil, XattrOptions{}))
	}
	wantErrno(t, "too many names", f.SetXattr(Root, "user.more", nil, XattrOptions{}), syscall.ENOSPC)

	f.cutPower()
	value, err := f.GetXattr(file, "user.0")
	f.must(err)
	wantEqual(t, "largest value kept", bytes.Equal(value, large), true)
	f.must(errOf(f.GetXattr(Root, fmt.Sprintf("user.%0250d", 0))))
}

func TestDefaultACLReplacesUmaskAndChmodMovesMask(t *testing.T) {
	f := newFixture(t)
	f.must(f.SetXattr(Root, defaultACL, extendedACL(7, 7, 1), XattrOptions{}))
	attr, err := f.Make(Root, "file", NewFile{Mode: 0o666, Umask: 0o077})
	f.must(err)
	wantEqual(t, "mode", attr.Mode, syscall.S_IFREG|0o660)
	wantACL := func(ino uint64, name string, want []byte) {
		t.Helper()
		got, err := f.GetXattr(ino, name)
		f.must(err)
		wantEqual(t, name, hex.EncodeToString(got), hex.EncodeToString(want))
	}
	wantACL(attr.Inode, accessACL, extendedACL(6, 6, 0))
	f.must(errOf(f.SetAttr(attr.Inode, Change{Mode: new(uint32(0o741))})))
	wantACL(attr.Inode, accessACL, extendedACL(7, 4, 1))
	wantACL(f.dir(Root, "dir"), defaultACL, extendedACL(7, 7, 1))
}

func TestWritesDropPrivileges(t *testing.T) {
	f := newFixture(t)
	for i, c := range []struct {
		before, after uint32
		opts          WriteOptions
	}{
		{0o6755, 0o6755, WriteOptions{}},
		{0o6755, 0o0755, WriteOptions{DropSetID: true}},
		{0o6745, 0o2745, WriteOptions{DropSetID: true}},
	} {
		file := f.make(Root, fmt.Sprint(i), c.before)
		f.must(f.SetXattr(file, capabilities, []byte{1}, XattrOptions{}))
		f.must(errOf(f.Write(file, []byte{1}, 0, c.opts)))
		wantEqual(t, "mode", f.stat(file).Mode, syscall.S_IFREG|c.after)
		wantErrno(t, "capabilities", errOf(f.GetXattr(file, capabilities)), syscall.ENODATA)
	}
}

func FuzzParseACL(f *testing.F) {
	f.Add(extendedACL(7, 5, 0), uint32(0o640))
	f.Add(encodeACL(tagOwner, 7, tagOwningGroup, 5, tagOther, 0), uint32(0o777))
	f.Add(encodeACL(tagOther, 0), uint32(0))
	f.Fuzz(func(t *testing.T, value []byte, mode uint32) {
		a, err := parseACL(bytes.Clone(value))
		if err != nil || a == nil {
			return
		}
		a.setPermissions(mode)
		if !a.valid() || a.permissions() != mode&accessBits {
			t.Errorf("mode %o made %v of %v", mode, a, value)
		}
	})
}
