package pool

import "slices"

// A Feature names something on the disks that format 1 lacks. The root lists it from
// its first use on, so that a binary which does not know it refuses the pool.
type Feature string

// OldCopies lets the row of a segment list earlier copies of its fragments.
const OldCopies Feature = "old-copies"

var knownFeatures = []Feature{OldCopies}

// Uses reports whether the pool may hold what the feature names.
func (r *Root) Uses(feature Feature) bool { return slices.Contains(r.Features, feature) }

// Use must return before anything that the feature names is written.
func (p *Pool) Use(feature Feature) error {
	if p.Root().Uses(feature) {
		return nil
	}
	return p.Update(func(root *Root) {
		if !root.Uses(feature) {
			root.Features = append(slices.Clip(root.Features), feature)
		}
	})
}

func (r *Root) unknownFeatures() []Feature {
	return slices.DeleteFunc(slices.Clone(r.Features), func(f Feature) bool {
		return slices.Contains(knownFeatures, f)
	})
}
