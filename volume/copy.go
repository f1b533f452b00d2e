package volume

import (
	"syscall"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// Copy copies up to length bytes between regular files, as copy_file_range(2)
// does. The files share the data, so it takes no space, and holes stay holes.
// The count is short only at the end of src, or with an error.
func (v *Volume) Copy(
	src uint64, srcOff int64, dst uint64, dstOff, length int64, opts WriteOptions,
) (copied int64, err error) {
	if srcOff < 0 || dstOff < 0 || length < 0 {
		return 0, syscall.EINVAL
	}
	for {
		var step, left int64
		err := v.grow(func(tx *meta.Tx) (err error) {
			rest := copying{src: src, srcOff: srcOff + copied, dst: dst, dstOff: dstOff + copied, length: length - copied}
			step, left, err = rest.step(tx, opts)
			return err
		})
		if err != nil {
			return copied, err
		}
		if copied += step; left == 0 {
			return copied, nil
		}
	}
}

// A copying is what remains of a Copy.
type copying struct {
	src, dst               uint64
	srcOff, dstOff, length int64
}

func (c copying) step(tx *meta.Tx, opts WriteOptions) (step, left int64, err error) {
	source, err := getRegular(tx, c.src)
	if err != nil {
		return 0, 0, err
	}
	target, err := getRegular(tx, c.dst)
	if err != nil {
		return 0, 0, err
	}
	length := min(c.length, source.Size-c.srcOff)
	if length <= 0 {
		return 0, 0, nil
	}
	if err := checkRange(c.dstOff, length); err != nil {
		return 0, 0, err
	}
	if c.src == c.dst && c.srcOff < c.dstOff+length && c.dstOff < c.srcOff+length {
		return 0, 0, syscall.EINVAL
	}
	step = stepEnd(tx, c.src, c.srcOff, c.srcOff+length) - c.srcOff
	step = stepEnd(tx, c.dst, c.dstOff, c.dstOff+step) - c.dstOff
	target.Allocated += c.share(tx, step)
	putWritten(tx, target, c.dstOff+step, opts)
	return step, length - step, nil
}

// share replaces the first length bytes of the target, and returns how many bytes it gained.
func (c copying) share(tx *meta.Tx, length int64) int64 {
	var extents []meta.Extent
	tx.Extents(c.src, c.srcOff, c.srcOff+length, func(e meta.Extent) bool {
		extents = append(extents, e)
		return true
	})
	gained := -tx.Punch(c.dst, c.dstOff, c.dstOff+length)
	for _, e := range extents {
		e.Start += c.dstOff - c.srcOff
		tx.SetExtent(c.dst, e)
		gained += e.Length
	}
	return gained
}
