package disk

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// BlockSize is the alignment that direct I/O needs of buffers, offsets and lengths.
const BlockSize = 4096

// Alloc returns n zero bytes that start on a block boundary.
func Alloc(n int) []byte {
	p := allocAligned(n)
	if n >= minHugeBuffer {
		adviseHugePages(p)
	}
	return p
}

const (
	hugePage = 2 << 20
	// minHugeBuffer is the smallest buffer that is placed in huge pages.
	minHugeBuffer = hugePage / 4
)

// adviseHugePages asks that p be contiguous in physical memory. A controller takes only so
// many pieces at once, and a cell in small pages can fill its whole queue. The advice has to
// cover whole huge pages, which is harmless to p's neighbours, as is its failure.
func adviseHugePages(p []byte) {
	start := uintptr(unsafe.Pointer(unsafe.SliceData(p)))
	from, to := start&^(hugePage-1), (start+uintptr(len(p))+hugePage-1)&^(hugePage-1)
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, from, to-from, unix.MADV_HUGEPAGE)
}

func allocAligned(n int) []byte {
	// The runtime aligns most whole numbers of blocks by itself, and padding
	// would double the cost of a small buffer.
	if p := make([]byte, n); misalignment(p) == 0 {
		return p
	}
	padded := make([]byte, n+BlockSize)
	skip := (BlockSize - misalignment(padded)) % BlockSize
	return padded[skip : skip+n : skip+n]
}

func misalignment(p []byte) int {
	return int(uintptr(unsafe.Pointer(unsafe.SliceData(p))) % BlockSize)
}

// aligned reports whether a transfer may use direct I/O.
func aligned(off int64, pieces ...[]byte) bool {
	for _, p := range pieces {
		if len(p) > 0 && (len(p)%BlockSize != 0 || misalignment(p) != 0) {
			return false
		}
	}
	return off%BlockSize == 0
}
