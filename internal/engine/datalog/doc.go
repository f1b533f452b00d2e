// Package datalog holds file data: it appends to open segments, reads extents, and copies them between segments.
//
// It never commits and never compacts. An append that needs a new segment is refused with a [Rollover], and
// a new segment that finds no room with pool.ErrFull. The caller does what is needed, and tries again.
//
// Invariants:
//
//   - Bytes are in a segment before any extent refers to them. So a flush after a cut covers every byte
//     that the cut refers to: it is in synced fragments, or in a tail.
//   - A segment passes through the states of segment.go, and only by the transitions listed there.
//   - A segment that failed, or that an earlier process left, takes no more. It ends at its last durable
//     row, and what lies beyond that is moved to another segment before the row says so.
//   - Whoever looks up a place and then uses it is among the readers from before the lookup until the use
//     has ended. So after WaitForReaders, nobody uses a place that the metadata had stopped naming.
package datalog
