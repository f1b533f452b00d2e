package volume

import (
	"math"
	"slices"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// stepRows bounds the extents or entries that one transaction works on, and so
// the time for which it keeps all others waiting.
const stepRows = 256

// stepEnd returns how far from from a step can go: to, or the start of the first
// extent that would be one too many.
func stepEnd(tx *meta.Tx, ino uint64, from, to int64) int64 {
	end, seen := to, 0
	tx.Extents(ino, from, to, func(e meta.Extent) bool {
		if seen++; seen > stepRows {
			end = e.Start
		}
		return seen <= stepRows
	})
	return end
}

// truncationSteps returns the sizes, largest first, that a file passes through on
// its way down to size. Going backwards leaves a prefix of the file after a
// crash, where going forwards would leave a hole in it.
func (v *Volume) truncationSteps(ino uint64, size int64) ([]int64, error) {
	var sizes []int64
	for {
		var end int64
		err := v.view(func(tx *meta.Tx) error {
			end = stepEnd(tx, ino, size, math.MaxInt64)
			return nil
		})
		if err != nil || end == math.MaxInt64 {
			slices.Reverse(sizes)
			return sizes, err
		}
		sizes, size = append(sizes, end), end
	}
}
