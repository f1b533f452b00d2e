package volume

import (
	"syscall"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// AllocateOptions are the modes of fallocate(2). PUNCH_HOLE is Zero with
// KeepSize; ZERO_RANGE is Zero.
type AllocateOptions struct {
	WriteOptions
	// Zero turns the range into a hole.
	Zero bool
	// KeepSize does not extend the file to the end of the range.
	KeepSize bool
}

// Allocate extends a regular file to cover a range, or makes a hole of it.
//
// Nothing is reserved: data is never overwritten in place, so every write needs
// new space. Without Zero, Allocate fails with ENOSPC if the range cannot fit now.
func (v *Volume) Allocate(ino uint64, off, length int64, opts AllocateOptions) error {
	if length == 0 {
		return syscall.EINVAL
	}
	if err := checkRange(off, length); err != nil {
		return err
	}
	free := v.store().Space().Free
	for end := off + length; off < end; {
		var reached int64
		err := v.update(func(tx *meta.Tx) error {
			inode, err := getRegular(tx, ino)
			if err != nil {
				return err
			}
			reached = end
			if opts.Zero {
				reached = stepEnd(tx, ino, off, end)
				inode.Allocated -= tx.Punch(ino, off, reached)
			} else if length-inode.Allocated > free {
				return syscall.ENOSPC
			}
			size := reached
			if opts.KeepSize {
				size = inode.Size
			}
			putWritten(tx, inode, size, opts.WriteOptions)
			return nil
		})
		if err != nil {
			return err
		}
		off = reached
	}
	return nil
}
