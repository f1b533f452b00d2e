package volume

import (
	"syscall"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// SeekData returns the first offset from off on that is not in a hole, or ENXIO.
// As on ext4, holes are made of whole 4 KiB blocks.
func (v *Volume) SeekData(ino uint64, off int64) (data int64, err error) {
	err = v.view(func(tx *meta.Tx) error {
		size, err := seekableSize(tx, ino, off)
		if err != nil {
			return err
		}
		err = syscall.ENXIO
		tx.Extents(ino, blockStart(off), size, func(e meta.Extent) bool {
			data, err = max(off, blockStart(e.Start)), nil
			return false
		})
		return err
	})
	return data, err
}

// SeekHole returns the first offset from off on that is in a hole. The end of
// the file counts as one; from there on the answer is ENXIO.
func (v *Volume) SeekHole(ino uint64, off int64) (int64, error) {
	for pos := off; ; {
		var reached int64
		var found bool
		err := v.view(func(tx *meta.Tx) error {
			size, err := seekableSize(tx, ino, off)
			if err == nil {
				reached, found = skipData(tx, ino, min(pos, size), size)
			}
			return err
		})
		if err != nil || found {
			return reached, err
		}
		pos = reached
	}
}

// skipData goes one step past the blocks that hold data, and reports whether it came to a hole.
func skipData(tx *meta.Tx, ino uint64, pos, size int64) (reached int64, hole bool) {
	from, seen := blockStart(pos), 0
	tx.Extents(ino, from, size, func(e meta.Extent) bool {
		if blockStart(e.Start) > pos {
			return false
		}
		last := blockStart(e.Start + e.Length - 1)
		pos = last + min(blockSize, size-last)
		seen++
		return seen < stepRows
	})
	return pos, seen < stepRows || pos == size
}

func seekableSize(tx *meta.Tx, ino uint64, off int64) (int64, error) {
	inode, err := getRegular(tx, ino)
	if err == nil && (off < 0 || off >= inode.Size) {
		return 0, syscall.ENXIO
	}
	return inode.Size, err
}

func blockStart(off int64) int64 { return off - off%blockSize }
