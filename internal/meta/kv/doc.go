// Package kv is an ordered map of byte strings whose truth is a log of records, kept by the
// caller, and whose SQLite index can be rebuilt from that log at any time.
//
// A row lives in up to three places:
//
//   - The index holds the tree as of one durable record, in leaves.
//   - The overlay holds every change that the index may lack, deletions included.
//   - The cache holds pages: key ranges of the tree as it is now, the overlay already applied.
//     Transactions see only pages, so they never step over a deleted row and a Flush does not
//     disturb them. Any page can be dropped, and made again from a leaf and the overlay.
//
// A change travels Update, Cut, Finish, (the caller's journal), Durable, Flush.
//
// # Files
//
// Anything may happen to the index's files. None is mapped, and all are opened at the start, so an
// index that is deleted works on. One that another program writes to gives ErrDamaged.
//
// # Rows
//
// Records and leaves both hold runs of rows in ascending key order. Lengths are unsigned varints.
//
//	bytes shared with the previous key | length of the rest | rest | 1 + value length | value
//
// A 0 in place of "1 + value length" deletes the row. The hash of a row is XXH64 of its value,
// seeded with XXH64 of its key.
//
// # Records
//
// Records are on-disk format. Numbers are little-endian.
//
//	+----------+---------+----------------+---------------+------+-----------------------+
//	| kind (1) | seq (8) | sum before (8) | sum after (8) | rows | CRC32C of it all (4)  |
//	+----------+---------+----------------+---------------+------+-----------------------+
//
// Kind 1 is a batch of changes that leads from position seq-1 to seq. A checkpoint is any number
// of records of kind 2 and then one of kind 3, which together lead from the empty tree to seq.
//
// # Leaves
//
// The index is private to one release. Each leaf is a SQLite row, found by its low bound:
//
//	checksum (8) | length of high (2) | length of rows (4) | high | rows | padding
//
// Leaves tile the key space and the checksum covers both bounds, so the leaf for a key proves
// that a row is absent as surely as that it is present, whatever became of SQLite's own pages.
// No outdated leaf stays in the file for a damaged pointer to find: padding gives each leaf a
// SQLite page of its own, where it is overwritten in place, and freed pages are zeroed.
package kv
