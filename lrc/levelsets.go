package lrc

import (
	"math/bits"
	"math/rand/v2"
	"slices"
)

// The search for level sets is part of the format: its order decides the points.
const (
	searchedPolynomials = 1 << 14
	// Beyond these, the search has next to no chance.
	maxSearchedDegree = 10
	maxSearchedGroups = 4
)

// A polynomial is given by its value at each point of the field.
type polynomial [fieldSize]byte

// vanishingOn returns the product of x-root over the roots.
func vanishingOn(roots []byte) (g polynomial) {
	for x := range g {
		g[x] = 1
	}
	for _, root := range roots {
		for x := range g {
			g[x] = mul(g[x], byte(x)^root)
		}
	}
	return g
}

var foundLevelSets = newCache[[2]int, []byte](cachedCodes)

// levelSets returns n points such that one polynomial of the given degree is
// constant on each run of that many, or nil if it finds none.
func levelSets(n, degree int) []byte {
	points, ok := foundLevelSets.Get([2]int{n, degree})
	if !ok {
		points = findLevelSets(n, degree)
		foundLevelSets.Add([2]int{n, degree}, points)
	}
	return points
}

func findLevelSets(n, degree int) []byte {
	// The polynomial of an additive subgroup is constant on its cosets, and an odd
	// power that divides 255 joins several of those.
	subgroup := 1 << bits.TrailingZeros(uint(degree))
	g := vanishingOn(powerCheck(subgroup, 0, subgroup, 1))
	for x := range g {
		g[x] = pow(g[x], degree/subgroup)
	}
	points := g.levelSets(n, degree)
	if degree > maxSearchedDegree || n > maxSearchedGroups*degree {
		return points
	}
	random := rand.NewPCG(0, 0)
	roots := make([]byte, degree)
	for try := 0; try < searchedPolynomials && points == nil; try++ {
		for i := range roots {
			roots[i] = byte(random.Uint64())
		}
		g = vanishingOn(roots)
		points = g.levelSets(n, degree)
	}
	return points
}

// levelSets returns n points in runs of the given size on which g is constant, or nil.
func (g *polynomial) levelSets(n, size int) (points []byte) {
	var counts [fieldSize]int
	for _, value := range g {
		counts[value]++
	}
	for len(points) < n {
		need := min(size, n-len(points))
		value := slices.IndexFunc(counts[:], func(count int) bool { return count >= need })
		if value < 0 {
			return nil
		}
		counts[value] = 0
		for x := 0; need > 0; x++ {
			if g[x] == byte(value) {
				points, need = append(points, byte(x)), need-1
			}
		}
	}
	return points
}
