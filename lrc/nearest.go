package lrc

import (
	"cmp"
	"slices"
)

// searchRadius bounds the exhaustive part of the search for a nearest code.
const searchRadius = 4

// nearestTo names the code whose numbers differ least from p in sum, changing the
// first ones by preference. Where none is close, it walks from the family's
// example towards p for as long as codes exist.
func (f *family) nearestTo(p []int) string {
	if f.nearest != nil {
		return f.nearest(p)
	}
	for radius := 1; radius <= searchRadius; radius++ {
		if q := slices.Clone(p); f.findAt(q, 0, radius) {
			return f.spell(q...)
		}
	}
	q := slices.Clone(f.example)
	for moved := true; moved; {
		moved = false
		for i := range q {
			step := cmp.Compare(p[i], q[i])
			q[i] += step
			if step != 0 && f.admits(q) {
				moved = true
			} else {
				q[i] -= step
			}
		}
	}
	return f.spell(q...)
}

// findAt changes p[from:] by exactly that much in sum, to a code that exists. If there is none, it leaves p alone.
func (f *family) findAt(p []int, from, distance int) bool {
	if distance == 0 || from == len(p) {
		return distance == 0 && f.admits(p)
	}
	original := p[from]
	for change := distance; change >= 0; change-- {
		for _, value := range slices.Compact([]int{original - change, original + change}) {
			p[from] = value
			if f.findAt(p, from+1, distance-change) {
				return true
			}
		}
	}
	p[from] = original
	return false
}
