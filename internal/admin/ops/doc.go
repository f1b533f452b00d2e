// Package ops carries out admin requests on an open pool, and runs a mounted pool's background tasks: automatic
// repair, scrub and compaction, and the monitor that turns changes of health into history entries and alerts.
// It knows nothing of sockets. Pool.Do answers a request in the same way in a daemon and in a command that has
// opened an unmounted pool. Salvage serves a pool that cannot be opened.
//
// Invariants:
//   - At most one task that changes where fragments lie (scrub, repair, disk replace, disk remove, rebalance) runs at
//     a time, and beside it at most one compaction. Each kind has a taskQueue, and no task holds both queues.
//   - A user's command pre-empts automatic repair, which pre-empts a scheduled scrub. A pre-empted background task
//     starts again by itself. A user's command is never pre-empted.
//   - Deciding whether background work is due, and watching for changes, takes no I/O on the pool's disks, so the
//     drives of an idle pool can sleep.
//   - A read-only mount refuses a request that would write, before any work starts.
package ops
