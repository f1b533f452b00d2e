// Package repair makes every change to where a fragment lies. It scrubs, rebuilds, rebalances,
// and reconciles the disks with the metadata after a crash or an absence.
//
// Invariants:
//
//   - One goroutine at a time edits a segment's fragments, and only those of a sealed segment.
//   - A row names a new fragment only after its file is synced. The file that it replaces is deleted
//     only after that row is durable, and the reads of the old row have ended.
//   - No copy is deleted or forgotten while it could add a block that the pool lacks. A copy goes
//     only when the fragment that replaced it has just been read, and found whole.
//   - A fragment is never written to a disk that holds, or may hold, another file of the same segment.
//   - What an outage alone explains is not recorded as damage.
package repair
