// Package commit makes changes durable, and deletes what they have made dead.
//
// # What is promised
//
// After a crash, the pool is as it was at one moment, no earlier than the last Commit that returned nil.
// That holds also if any T disks and the index are lost in the crash. Disks that were lost before count
// towards T, here and below: while they are out, there may be fewer copies and fragments.
//
// # The steps of a commit
//
// Changes are made in memory, by transactions of the index. A write first appends its bytes to an open
// segment, and only then makes an extent refer to them. One commit runs at a time, in these steps:
//
//  1. Settle. The root is brought up to date with the members, on a quorum of them.
//  2. Evacuate. A segment that can take no more, because a write failed, a disk left or the process
//     died, ends at its last synced row. Its later bytes are copied from memory to another segment.
//  3. Free. The rows of closed segments that no extent refers to are deleted. Their files stay.
//  4. Cut. The index hands over all changes so far, between two transactions.
//  5. Flush. Every open segment syncs the rows that it has written, and the names of its files. The new
//     lengths are added to the cut. What is short of a row, the tail, is copied out.
//  6. Journal. The cut and the tails go into one entry, which is synced on T+1 disks.
//  7. Acknowledge. The index may now store the changes, callers return, and the segments that were sealed
//     or freed are handed to the Deleter.
//
// # Why a crash leaves a prefix
//
// Nothing but an entry makes a change visible to the next mount, and an entry takes effect whole or not at
// all, as its blocks have checksums. Entries hold consecutive cuts, each of which lies between two
// transactions. So the next mount sees the metadata of one moment. The index cannot show a later one,
// because it is given nothing before step 7.
//
// The data of that moment is there too. Any byte that the cut refers to was appended before the cut, so
// step 5, which comes after, finds it either in a row, which it syncs, or in a tail. Rows are in n fragments
// and survive T lost disks. Tails are in the same entry, or in earlier ones of the same journal, on T+1 disks.
// A crash before step 6 leaves only bytes that nothing refers to, which a sweep deletes. After a crash in
// step 6 the entry is there or it is not, and all that it refers to is synced.
//
// If step 5 fails, the cut may refer to bytes that are nowhere durable, so it must not be journalled alone.
// It waits for the next cut, which follows at once if a segment broke, and otherwise with the next commit.
// Step 2 has by then repointed those extents, and both cuts go into one entry, so no crash falls between them.
//
// If step 6 fails, the entry may or may not be there. Either is a prefix. A file whose write failed is never
// written again, so the cuts go to a new journal, or wait for the next commit if that fails too. A new
// journal takes effect in one change of the root, once its first entry, which has the whole of every tail,
// and the log file with the old journal's records are synced.
//
// # Why nothing is deleted too soon
//
// Until the entry that deletes a segment's row is durable, a crash returns to a state that needs the segment.
// So its files are deleted only after step 7, and after the reads that had looked up the row have ended.
// Bytes that compaction moved out of the segment were moved before step 3, so the same entry or an earlier one
// makes their new place durable. An open segment is never freed, because it may yet gain extents.
//
// # Rows of segments
//
// Step 5 amends the cut after it was taken, which is sound only if no transaction has changed the same rows
// meanwhile. So every other change to a segment's row, by a report of damage or by a repair, goes through
// this package and waits until no commit is running.
package commit
