package meta

import "bytes"

// Xattr returns an extended attribute.
func (tx *Tx) Xattr(inode uint64, name string) ([]byte, bool) {
	value := tx.rows.Get(append(xattrTable.key(inode), name...))
	return bytes.Clone(value), value != nil
}

// PutXattr sets an extended attribute, perhaps to the empty value. The caller updates Inode.HasXattrs.
func (tx *Tx) PutXattr(inode uint64, name string, value []byte) {
	tx.rows.Put(append(xattrTable.key(inode), name...), value)
}

// DeleteXattr removes an extended attribute, if it is there.
func (tx *Tx) DeleteXattr(inode uint64, name string) {
	tx.rows.Delete(append(xattrTable.key(inode), name...))
}

// Xattrs scans the extended attributes of an inode, in order of name.
func (tx *Tx) Xattrs(inode uint64, fn func(name string, value []byte) bool) {
	prefix := xattrTable.key(inode)
	tx.rows.Scan(prefix, prefix, func(key, value []byte) bool {
		return fn(string(key[len(prefix):]), bytes.Clone(value))
	})
}
