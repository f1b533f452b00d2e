// Package meta keeps a pool's inodes, names, extents and segments as rows of one ordered tree.
// Package kv has the tree, its records and its SQLite index; this package says what the rows are.
//
// Rows are on-disk format. A key is a table byte, then numbers, then perhaps a name as raw bytes.
// A number in a key is one byte that counts its significant bytes, then those, most significant
// first, so keys sort as their numbers do.
//
//	table        key                               value
//	'c' count    -                                 number of inodes
//	'd' listing  directory, cookie                 inode, type, name"
//	'e' extent   inode, end in the file            length, segment, offset in the segment
//	'i' inode    inode                             see below
//	'l' live     segment                           bytes that extents refer to; no row if 0
//	'n' name     directory, name                   inode, type, cookie
//	'o' orphan   inode                             -
//	'r' reverse  segment, end in the segment,      length
//	             inode, end in the file
//	's' segment  segment                           see below
//	't' note     name                              the note, as it is
//	'x' xattr    inode, name                       the attribute, as it is
//
//	inode    mode, links, uid, gid, size, allocated, mtime, ctime - mtime, btime - ctime,
//	         atime - btime, has xattrs, parent, next cookie, flags, rdev, target"
//	segment  salt, code", symbol blocks, length, sealed, n, n * (disk, state),
//	         m, m * (start of a lost range, its length),
//	         c, c * (fragment, disk that has an old copy of it); c is 0 without the feature old-copies
//
// The fields of a value are unsigned varints; one marked " is a length and that many bytes. A time
// is seconds and nanoseconds as two zigzag varints, and times are subtracted field by field,
// wrapping. A type is rotated right by 12 of its 32 bits, which makes S_IFMT values one byte.
//
// Trailing zero fields may be left out, except in a list, and read as zero. A reader ignores fields
// after the last that it knows. So a field can be added at the end of any value made of fields.
package meta
