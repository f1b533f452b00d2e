package lrc

import (
	"cmp"
	"fmt"
)

// optimal is the code of Tamo and Barg, "A Family of Optimal Locally Recoverable
// Codes". If R+1 does not divide N the last group is short, as in Kolosov et al.,
// and the distance is still the greatest that such groups allow.
var optimal = &family{
	name: "optimal", parameters: "N,K,R", example: []int{12, 6, 3},
	summary: "Tamo-Barg: K data fragments among N, each of which is rebuilt from R. " +
		"Survives as many losses as that allows",
	obstacle: func(p []int) string {
		n, k, r := p[0], p[1], p[2]
		switch {
		case k == 0:
			return noData
		case r == 0 || r >= k:
			return "R must be at least 1 and less than K: Reed-Solomon rebuilds from K already"
		case n%(r+1) == 1:
			return fmt.Sprintf("groups of %d leave one of %d fragments alone, with nothing to rebuild it from", r+1, n)
		case optimalGlobals(n, k, r) < 0:
			return fmt.Sprintf("%d fragments in groups of %d hold at most %d of data", n, r+1, n-ceilDiv(n, r+1))
		}
		return cmp.Or(tooWide(n), tamoBargObstacle(n, r, optimalGlobals(n, k, r)))
	},
	construct: func(p []int) construction {
		n, k, r := p[0], p[1], p[2]
		c := tamoBarg(n, r, n, 0, optimalGlobals(n, k, r))
		c.narrower = func(fragments int) []int { return []int{fragments, k - (n - fragments), r} }
		return c
	},
	choices: func(n, tolerance int) (choices [][]int) {
		const minLocality, maxLocality = 2, 8
		for r := minLocality; r <= maxLocality; r++ {
			for globals := range tolerance {
				if tamoBargTolerance(r, globals) == tolerance {
					choices = append(choices, []int{n, n - ceilDiv(n, r+1) - globals, r})
				}
			}
		}
		return choices
	},
}

func optimalGlobals(n, k, r int) int { return n - k - ceilDiv(n, r+1) }

func ceilDiv(a, b int) int { return (a + b - 1) / b }
