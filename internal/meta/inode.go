package meta

import "bytes"

// RootInode is the number of the pool's root directory.
const RootInode = 1

// A Time is seconds and nanoseconds since 1970, with a wider range than nanoseconds in an int64.
type Time struct {
	Sec  int64
	Nsec uint32
}

// An Inode is the attributes of a file of any type.
type Inode struct {
	Number                       uint64
	Mode, UID, GID, Links, Flags uint32
	Rdev                         uint32
	Size                         int64
	Allocated                    int64 // bytes that extents cover
	Atime, Mtime, Ctime, Btime   Time
	Parent                       uint64 // of a directory
	NextCookie                   uint64 // of a directory: for its next Entry
	Target                       []byte // of a symlink
	HasXattrs                    bool
}

// Inode returns the inode with that number.
func (tx *Tx) Inode(number uint64) (Inode, bool) {
	value := tx.rows.Get(inodeTable.key(number))
	if value == nil {
		return Inode{}, false
	}
	i, ok := decodeInode(number, value)
	if !tx.wellFormed(inodeTable, ok) {
		return Inode{}, false
	}
	return i, true
}

// AddInode stores a new inode.
func (tx *Tx) AddInode(i Inode) { tx.PutInode(i) }

// PutInode stores an inode. An inode without links is an orphan until it gains a link or is deleted.
func (tx *Tx) PutInode(i Inode) {
	key := inodeTable.key(i.Number)
	old := tx.rows.Get(key)
	wasOrphan := old != nil && isOrphan(old)
	if !tx.rows.Put(key, appendInode(make([]byte, 0, usualValueSize), &i)) {
		tx.addToCounter(countTable.key(), 1)
	}
	switch {
	case i.Links == 0 && !wasOrphan:
		tx.rows.Put(orphanTable.key(i.Number), nil)
	case i.Links != 0 && wasOrphan:
		tx.rows.Delete(orphanTable.key(i.Number))
	}
}

// DeleteInode deletes an inode, but not its extents, attributes or entries.
func (tx *Tx) DeleteInode(number uint64) {
	key := inodeTable.key(number)
	old := tx.rows.Get(key)
	if old == nil {
		return
	}
	if isOrphan(old) {
		tx.rows.Delete(orphanTable.key(number))
	}
	tx.rows.Delete(key)
	tx.addToCounter(countTable.key(), -1)
}

// Orphans scans the inodes without links whose numbers are above afterNumber.
func (tx *Tx) Orphans(afterNumber uint64, fn func(number uint64) bool) {
	tx.rows.Scan(orphanTable.key(), after(orphanTable.key(afterNumber)), func(key, _ []byte) bool {
		k := keyFields(key)
		number := k.keyNumber()
		return tx.wellFormed(orphanTable, !k.malformed) && fn(number)
	})
}

// Inodes scans the inodes whose numbers are above afterNumber.
func (tx *Tx) Inodes(afterNumber uint64, fn func(Inode) bool) {
	tx.rows.Scan(inodeTable.key(), after(inodeTable.key(afterNumber)), func(key, value []byte) bool {
		k := keyFields(key)
		i, ok := decodeInode(k.keyNumber(), value)
		return tx.wellFormed(inodeTable, ok && !k.malformed) && fn(i)
	})
}

// InodeCount returns how many inodes there are, orphans included.
func (tx *Tx) InodeCount() uint64 { return tx.counter(countTable.key()) }

func appendInode(value []byte, i *Inode) []byte {
	const inodeFields = 20
	numbers := append(make([]uint64, 0, inodeFields),
		uint64(i.Mode), uint64(i.Links), uint64(i.UID), uint64(i.GID), uint64(i.Size), uint64(i.Allocated))
	var previous Time
	for _, t := range [...]Time{i.Mtime, i.Ctime, i.Btime, i.Atime} {
		numbers = append(numbers, zigzag(t.Sec-previous.Sec), zigzag(int64(t.Nsec)-int64(previous.Nsec)))
		previous = t
	}
	numbers = append(numbers,
		boolField(i.HasXattrs), i.Parent, i.NextCookie, uint64(i.Flags), uint64(i.Rdev), uint64(len(i.Target)))
	return append(appendFields(value, numbers...), i.Target...)
}

func decodeInode(number uint64, value []byte) (i Inode, ok bool) {
	f := fields{rest: value}
	i.Number = number
	i.Mode, i.Links, i.UID, i.GID = f.uint32(), f.uint32(), f.uint32(), f.uint32()
	i.Size, i.Allocated = f.int64(), f.int64()
	i.Mtime = f.timeAfter(Time{})
	i.Ctime = f.timeAfter(i.Mtime)
	i.Btime = f.timeAfter(i.Ctime)
	i.Atime = f.timeAfter(i.Btime)
	i.HasXattrs, i.Parent, i.NextCookie = f.bool(), f.uint64(), f.uint64()
	i.Flags, i.Rdev = f.uint32(), f.uint32()
	if target := f.bytes(); len(target) > 0 {
		i.Target = bytes.Clone(target)
	}
	return i, !f.malformed
}

func (f *fields) timeAfter(previous Time) Time {
	return Time{Sec: previous.Sec + f.zigzag(), Nsec: previous.Nsec + uint32(f.zigzag())}
}

// isOrphan decodes no more of an inode than it needs.
func isOrphan(value []byte) bool {
	f := fields{rest: value}
	_, links := f.uint32(), f.uint32()
	return links == 0
}
