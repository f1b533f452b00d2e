// Package index is a pool's metadata as transactions see it: the changes in memory, over a copy of
// the durable rows in SQLite. The copy is a cache, outside the pool. Package metalog has the truth.
//
// Invariants:
//
//   - SQLite receives only records that are durable on the disks. So an index is never ahead of its pool,
//     and one that is behind, damaged or of another branch can be made again from the metadata log.
//   - No caller sees a fault of the index while any place can hold a new one.
//   - This package alone writes the rows of segments. With each row it changes the bytes that are
//     assigned to the segment's disks, in the same transaction.
//   - A segment's row is deleted only when two witnesses, the reverse index and the count of live
//     bytes, both say that no extent refers to it.
package index
