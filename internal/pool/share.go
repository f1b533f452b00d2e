package pool

import (
	"fmt"
	"iter"
	"syscall"
)

// ErrFull is the refusal of every part that finds no room on the disks.
var ErrFull = fmt.Errorf("the pool is full: %w; delete files, or add disks", syscall.ENOSPC)

// Unbounded stands for the size of a disk that does not report one.
const Unbounded = 1 << 50

// measuringError is how far apart two measurements of the same free space may be.
const measuringError = 64 << 20

// OnDeviceOf lists the usable members that share m's device, and so its free space. A usable m is among them.
func OnDeviceOf(m Member, members []Member) iter.Seq[Member] {
	return func(yield func(Member) bool) {
		for _, other := range members {
			if other.Usable() && other.Disk.Identity().Device == m.Disk.Identity().Device && !yield(other) {
				return
			}
		}
	}
}

// SizeAndFree gives a usable member's part of its device, which other members may be on too.
func SizeAndFree(m Member, members []Member) (size, free int64) {
	size, free = m.Space.Total, m.Space.Free
	if size == 0 {
		size, free = Unbounded, Unbounded
	}
	var sharers int64
	most := free
	for other := range OnDeviceOf(m, members) {
		sharers++
		most = max(most, other.Space.Free)
	}
	// All get one figure, though each was measured apart. A member that
	// reports far less has a quota of its own, which does not bind the others.
	common := most
	for other := range OnDeviceOf(m, members) {
		if other.Space.Total > 0 && other.Space.Free >= most-measuringError {
			common = min(common, other.Space.Free)
		}
	}
	size, free = size/sharers, min(free, common/sharers)
	if m.Cap > 0 {
		size = min(size, m.Cap)
	}
	return size, free
}

// CountUsable counts the members that take new files.
func CountUsable(members []Member) (count int) {
	for _, m := range members {
		if m.Usable() {
			count++
		}
	}
	return count
}
