// Package ioflusher tells the kernel that this process is one that write-back depends on.
//
// A thread that asks for memory may have to reclaim some first. If it then waits for a page or
// an inode of the mount that it serves, it waits for itself. PR_SET_IO_FLUSHER keeps a thread's
// reclaim away from filesystems, and spares it the throttling that others' dirty pages cause.
// It takes CAP_SYS_RESOURCE.
//
// The flag belongs to a thread, and passes to the threads and programs that the thread starts.
// Go moves goroutines between threads, and with cgo cannot make a system call on all of them.
// So one thread sets the flag and runs the program anew, and every thread descends from it.
package ioflusher

import (
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// A threadFlag reads and sets a flag of the calling thread.
type threadFlag struct {
	isSet func() bool
	set   func(on uintptr) error
}

var ioFlusher = threadFlag{
	isSet: func() bool {
		on, err := unix.PrctlRetInt(unix.PR_GET_IO_FLUSHER, 0, 0, 0, 0)
		return err == nil && on == 1
	},
	set: func(on uintptr) error { return unix.Prctl(unix.PR_SET_IO_FLUSHER, on, 0, 0, 0) },
}

// Become starts this program again, with the same process id, arguments and environment, as an
// I/O flusher. It returns if the process is one already, or cannot be. Call it before any work.
func Become() { ioFlusher.reexecWithFlag() }

// Is reports whether this process is an I/O flusher.
func Is() bool { return ioFlusher.isSet() }

// StartOrdinary starts a command that does not inherit the flag.
func StartOrdinary(cmd *exec.Cmd) error { return ioFlusher.startWithout(cmd) }

func (f threadFlag) reexecWithFlag() {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	program, err := os.Executable()
	// A sandbox may only pretend to set the flag, and the program would then start again for ever.
	if err != nil || f.isSet() || f.set(1) != nil || !f.isSet() {
		return
	}
	_ = syscall.Exec(program, os.Args, os.Environ())
	_ = f.set(0)
}

// startWithout relies on the runtime, which makes no new thread from a locked one.
func (f threadFlag) startWithout(cmd *exec.Cmd) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if f.isSet() && f.set(0) == nil {
		defer func() { _ = f.set(1) }()
	}
	return cmd.Start()
}
