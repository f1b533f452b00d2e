// Package store is an open pool: it ties metadata, segments and the journal
// together, so that a crash leaves a prefix of what happened. It knows of inodes
// and extents, but nothing of POSIX.
//
// The order of writes follows from four rules:
//
//  1. A journal entry refers only to bytes that are synced in fragments, or that
//     the same journal holds.
//  2. The root names a file only when all its copies, and their names, are synced.
//  3. A file is deleted only when a durable root or entry no longer refers to it,
//     nobody is still reading it, and it can add no block to a live segment.
//  4. A file whose write failed, or that an earlier process wrote, is never written
//     again. What it should have held goes into a new one.
//
// Turns are held across I/O, and are taken in this order: opening a segment for
// fresh data, sweeping or reviewing, mending, committing, opening one for moved or rescued data, tidying, flushing.
// Mutexes are never held across I/O.
package store
