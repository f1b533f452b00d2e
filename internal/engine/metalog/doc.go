// Package metalog keeps a pool's metadata on its disks, as plain copies of three kinds of file:
//
//	checkpoint  all rows at one moment                        n-k+1 copies
//	log         the records since, in a few files              n-k+1 copies
//	journal     the newest records, and the tails of segments  T+1 copies
//
// It writes them, replaces them through the root, and replays them. It treats a record as bytes that
// lead from one position to another.
//
// Invariants:
//
//   - The root names a file only when all its copies, and their names, are synced. So a journal
//     that the root names has at least one entry.
//   - A file is deleted only after a root that does not name it is durable.
//   - A file whose write failed, or that an earlier process wrote, is never written again. A failed sync
//     drops its pages, and a disk that is away may hold other bytes there with good checksums.
//   - The checkpoint, the log and the journal, in that order, lead to the last commit with no gap.
//     They may overlap, and a replay skips the records that it has seen.
//   - Every entry of a journal accounts for the whole tail of every open segment.
package metalog
