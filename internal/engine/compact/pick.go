package compact

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/lrcfs/lrcfs/internal/engine/index"
)

const (
	// maxPicked bounds the segments that one pick returns, and so its memory.
	maxPicked = 1024
	// allIDs is above the id of every segment.
	allIDs = math.MaxUint64
)

// segments is a scan, which an error ends.
type segments = iter.Seq2[index.Segment, error]

// pick returns the segments that are worth moving, those with the most dead bytes for each live one first.
// Those that are being moved come last, or two runs would copy the same bytes. It has no effects.
func pick(from segments, worth func(index.Segment) bool, moving map[uint64]bool) ([]index.Segment, error) {
	cost := func(seg index.Segment) float64 {
		liveShare := float64(seg.Live) / float64(seg.Length+1)
		if moving[seg.ID] {
			return 1 + liveShare
		}
		return liveShare
	}
	best := func(all []index.Segment) []index.Segment {
		slices.SortStableFunc(all, func(a, b index.Segment) int { return cmp.Compare(cost(a), cost(b)) })
		return all[:min(len(all), maxPicked)]
	}
	var picked []index.Segment
	for seg, err := range filter(from, worth) {
		if err != nil {
			return nil, err
		}
		if picked = append(picked, seg); len(picked) == 2*maxPicked {
			picked = best(picked)
		}
	}
	return best(picked), nil
}

func filter(from segments, keep func(index.Segment) bool) segments {
	return func(yield func(index.Segment, error) bool) {
		for seg, err := range from {
			if (err != nil || keep(seg)) && !yield(seg, err) {
				return
			}
		}
	}
}

// A deadShare is the part of a segment, as in "one in four", that must be dead before the segment is worth moving.
type deadShare int64

const (
	// sparse segments free much for little.
	sparse deadShare = 4
	// Below barelyWorthwhile, a move may take more in padding than it frees.
	barelyWorthwhile deadShare = 32
	// trace is what a compaction that the user asked for leaves alone.
	trace deadShare = 50
)

func (share deadShare) exceededBy(seg index.Segment) bool {
	return seg.Dead() > seg.Length/int64(share)
}
