package segment

import (
	"cmp"
	"slices"
)

// Range is the bytes of a segment's data from Start up to, but not including, End.
type Range struct{ Start, End int64 }

// mergeRanges sorts ranges in place, joins those that touch and drops empty ones.
func mergeRanges(ranges []Range) []Range {
	slices.SortFunc(ranges, func(a, b Range) int { return cmp.Compare(a.Start, b.Start) })
	var merged []Range
	for _, r := range ranges {
		switch last := len(merged) - 1; {
		case r.Start >= r.End:
		case last >= 0 && r.Start <= merged[last].End:
			merged[last].End = max(merged[last].End, r.End)
		default:
			merged = append(merged, r)
		}
	}
	return merged
}
