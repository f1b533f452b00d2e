package disk

import (
	"math/bits"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An ordinary system call keeps its place among the GOMAXPROCS that may run, until the runtime's
// monitor has seen it twice. The monitor slows to one look in 10 ms, so it can miss every call to a
// drive, and then two cores keep only two drives busy. The calls here give up their place at once.
//
// The runtime keeps these two functions stable for such use: see go.dev/issue/67401.

//go:linkname enterBlockingCall runtime.entersyscallblock
func enterBlockingCall()

//go:linkname exitCall runtime.exitsyscall
func exitCall()

// blockingCall takes the arguments of preadv. Between entry and exit, the stack must not grow
// and the race detector must not run.
//
//go:nosplit
//go:norace
func blockingCall(trap, fd uintptr, vectors *unix.Iovec, count, offLow, offHigh uintptr) (uintptr, syscall.Errno) {
	enterBlockingCall()
	n, _, errno := syscall.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(vectors)), count, offLow, offHigh, 0)
	exitCall()
	return n, errno
}

// waitForDrive makes a call that waits for the medium: preadv or pwritev, or fsync or fdatasync with no pieces.
func waitForDrive(trap uintptr, fd int, off int64, pieces ...[]byte) (int, error) {
	const usualPieces = 8
	vectors := make([]unix.Iovec, 0, usualPieces)
	for _, piece := range pieces {
		vector := unix.Iovec{Base: unsafe.SliceData(piece)}
		vector.SetLen(len(piece))
		vectors = append(vectors, vector)
	}
	// The kernel takes the offset as two words, and ignores the high one on 64-bit machines.
	offLow, offHigh := uintptr(off), uintptr(off>>(bits.UintSize-1)>>1)
	for {
		n, errno := blockingCall(trap, uintptr(fd), unsafe.SliceData(vectors), uintptr(len(vectors)), offLow, offHigh)
		switch errno {
		case 0:
			return int(n), nil
		case unix.EINTR:
		default:
			return 0, errno
		}
	}
}

// flush makes the call fsync or fdatasync.
func flush(trap uintptr, fd int) error {
	_, err := waitForDrive(trap, fd, 0)
	return err
}
