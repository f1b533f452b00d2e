// Package fs mounts a volume with FUSE.
//
// Every change to a mounted volume passes through the kernel, so the kernel may
// cache names, attributes and pages for as long as it likes. In return, a
// program must not change files through a volume while it is mounted.
//
// The kernel checks permissions and keeps file locks. Writes reach the volume
// before write(2) returns. fsync, fdatasync and O_SYNC wait for them to be
// durable. So does sync(2), in root's mount on Linux 6.18 or later; syncfs(2) does not.
//
// A caller that waits for drives is let go, with EINTR, when a signal asks it to
// end. A change that was reported so is never made.
//
// Opening and closing a file cost no request. A file that loses its last name
// therefore lives until the kernel forgets its inode.
//
// A process that serves a mount should be an I/O flusher, so that the kernel does
// not make it wait for itself when memory is short: see PR_SET_IO_FLUSHER in
// prctl(2). Mount leaves that to the program, as it affects every thread.
//
// A panic while serving a request ends the process, because going on could
// leave the volume locked or wrong. The pool recovers as from any crash.
package fs
