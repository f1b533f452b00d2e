// Package fs mounts a volume with FUSE.
//
// Every change to a mounted volume passes through the kernel, so the kernel may
// cache names, attributes and pages for as long as it likes. In return, a
// program must not change files through a volume while it is mounted.
//
// The kernel checks permissions and keeps file locks. Writes reach the volume
// before write(2) returns. Only fsync, fdatasync and O_SYNC wait for them to be
// durable: the kernel does not pass sync(2) or syncfs(2) on to FUSE.
//
// Opening and closing a file cost no request. A file that loses its last name
// therefore lives until the kernel forgets its inode.
//
// A panic while serving a request ends the process, because going on could
// leave the volume locked or wrong. The pool recovers as from any crash.
package fs
