package meta

import (
	"fmt"
	"math/bits"
)

// An Entry is a name in a directory.
type Entry struct {
	Name   string
	Inode  uint64
	Type   uint32 // the S_IFMT bits of the inode's mode
	Cookie uint64 // its place in the listing: above 0, and unique in the directory
}

// typeShift rotates the S_IFMT bits to the low end, so that a type takes one byte as a varint.
const typeShift = 12

func typeField(t uint32) uint64     { return uint64(bits.RotateLeft32(t, -typeShift)) }
func (f *fields) entryType() uint32 { return bits.RotateLeft32(f.uint32(), typeShift) }

// Entry looks a name up.
func (tx *Tx) Entry(dir uint64, name string) (Entry, bool) {
	value := tx.rows.Get(append(nameTable.key(dir), name...))
	if value == nil {
		return Entry{}, false
	}
	f := fields{rest: value}
	e := Entry{Name: name, Inode: f.uint64(), Type: f.entryType(), Cookie: f.uint64()}
	if !tx.wellFormed(nameTable, !f.malformed) {
		return Entry{}, false
	}
	return e, true
}

// PutEntry stores an entry, in place of any with that name. No other name may have its cookie.
func (tx *Tx) PutEntry(dir uint64, e Entry) {
	old, replaces := tx.Entry(dir, e.Name)
	keepsCookie := replaces && old.Cookie == e.Cookie
	if replaces && !keepsCookie {
		tx.rows.Delete(listingTable.key(dir, old.Cookie))
	}
	buffer := make([]byte, 0, usualValueSize)
	tx.rows.Put(append(nameTable.key(dir), e.Name...), appendFields(buffer, e.Inode, typeField(e.Type), e.Cookie))
	listing := append(appendFields(buffer, e.Inode, typeField(e.Type), uint64(len(e.Name))), e.Name...)
	if tx.rows.Put(listingTable.key(dir, e.Cookie), listing) && !keepsCookie {
		tx.rows.Fail(fmt.Errorf("directory %d already has an entry with cookie %d", dir, e.Cookie))
	}
}

// DeleteEntry removes a name, if it is there.
func (tx *Tx) DeleteEntry(dir uint64, name string) {
	if e, found := tx.Entry(dir, name); found {
		tx.rows.Delete(append(nameTable.key(dir), name...))
		tx.rows.Delete(listingTable.key(dir, e.Cookie))
	}
}

// Entries scans the entries of a directory whose cookies are above afterCookie, in cookie order.
func (tx *Tx) Entries(dir, afterCookie uint64, fn func(Entry) bool) {
	tx.listings(listingTable.key(dir), dir, afterCookie, func(_ uint64, e Entry) bool { return fn(e) })
}

// listings scans the entries, of any directory, whose keys start with prefix.
func (tx *Tx) listings(prefix []byte, fromDir, afterCookie uint64, fn func(dir uint64, e Entry) bool) {
	tx.rows.Scan(prefix, after(listingTable.key(fromDir, afterCookie)), func(key, value []byte) bool {
		k, f := keyFields(key), fields{rest: value}
		dir := k.keyNumber()
		e := Entry{Cookie: k.keyNumber(), Inode: f.uint64(), Type: f.entryType(), Name: string(f.bytes())}
		return tx.wellFormed(listingTable, !k.malformed && !f.malformed) && fn(dir, e)
	})
}
