// Package volume offers the files and directories of an open pool.
//
// Files are known by inode number, starting from [Root]. Numbers are never
// reused. Operations give the results that they give on ext4, and every error
// from one wraps the [syscall.Errno] that ext4 would return. A number that
// names no file gives ENOENT; a failure of the pool gives EIO.
//
// A Volume checks no permissions. That is the caller's job, or the kernel's
// when the volume is mounted with package fs.
//
// # Atomicity
//
// A Volume is safe for concurrent use. An operation is one transaction: other
// callers, and the pool after a crash, see all of it or none. The exceptions
// keep the cost of a transaction bounded. A write of more than 1 MiB, and work
// on hundreds of extents, go in steps that each leave a valid file: a shorter
// write, copy or hole, or a truncation to a size in between.
//
// Changes become durable in order, at [Volume.Sync] or within about 5 seconds.
//
// # Orphans
//
// A file that loses its last name becomes an orphan. It can still be read and
// written until the caller passes it to [Volume.Release]. [Open] and
// [Volume.Close] release all orphans, so a crash leaks nothing.
package volume
