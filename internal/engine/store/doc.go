// Package store is the facade of the engine: an open pool. It knows of inodes and extents, but nothing of POSIX.
//
// It puts the parts together, runs their background loops, and offers the calls that package volume needs.
// Whoever needs more goes to the part that owns it. docs/design.md has the map, and package commit
// the argument for crash safety.
//
// Invariants:
//
//   - The store keeps no state of the parts. Its one lock is the gate at which writers stall.
//   - No part calls the store, or any part above itself. A part refuses, or sends a signal. The store then
//     does what is needed, holding no part's lock, and tries again.
package store
