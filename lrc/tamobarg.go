package lrc

import (
	"fmt"
	"slices"
)

// tamoBarg builds a code of n fragments in local groups of r+1 that add up to
// zero. Each run of span fragments has some checks of its own, and then there
// are some over all. The data fragments are moved to the front.
//
// Each fragment has a point of the field, and the checks are polynomials of
// rising degree. A polynomial g of degree r+1 is constant on each group, so the
// local checks imply the powers of g, and the others can skip those degrees.
// Every degree that is covered either way is one more loss survived.
func tamoBarg(n, r, span, middles, globals int) construction {
	points := tamoBargPoints(n, r, middles+globals)
	g := vanishingOn(points[:r+1])
	var checks []vector
	var parities []int
	for first := 0; first < n; first += r + 1 {
		end := min(first+r+1, n)
		checks, parities = append(checks, powerCheck(n, first, end, 0)), append(parities, end-1)
	}
	addCheck := func(i, first, end int) {
		check := make(vector, n)
		for f := first; f < end; f++ {
			check[f] = mul(pow(points[f], 1+i%r), pow(g[points[f]], i/r))
		}
		checks = append(checks, check)
	}
	for first := 0; first < n; first += span {
		for i := range middles {
			addCheck(i, first, first+span)
			parities = append(parities, first+span-2-i-i/r)
		}
	}
	for i := range globals {
		addCheck(middles+i, 0, n)
	}

	generator, homes := solve(checks, parities...)
	c := systematic(len(homes), tamoBargTolerance(r, middles+globals))
	for f, row := range generator {
		if d, isData := slices.BinarySearch(homes, f); isData {
			c.roles[d].Group = f / (r + 1)
		} else {
			c.addParity(f/(r+1), row)
		}
	}
	c.addRepairGroups(c.groupOf)
	return c
}

// tamoBargTolerance is for a code with so many checks beyond the local ones.
func tamoBargTolerance(r, checks int) int { return 1 + checks + checks/r }

// tamoBargPoints returns nil if it finds none. With fewer than r checks no degree
// is skipped, so any points will do.
func tamoBargPoints(n, r, checks int) []byte {
	if checks < r {
		return powerCheck(n, 0, n, 1)
	}
	return levelSets(n, r+1)
}

func tamoBargObstacle(n, r, checks int) string {
	if n > maxFragments || tamoBargPoints(n, r, checks) != nil {
		return ""
	}
	return fmt.Sprintf("so many parities need a polynomial of degree %d that is constant on each of %d groups, "+
		"and none is known in GF(256)", r+1, ceilDiv(n, r+1))
}
