package lrc

import "cmp"

// azurePlusOne is Azure-LRC+1, from Kolosov et al., "On Fault Tolerance, Locality,
// and Optimality in Locally Repairable Codes". The globals and their XOR are group L.
var azurePlusOne = &family{
	name: "lrc+1", parameters: "K,L,R", example: []int{6, 2, 2},
	summary: "lrc:K,L,R and a local parity over the globals, which are then rebuilt from R",
	obstacle: func(p []int) string {
		switch k, l, r := p[0], p[1], p[2]; {
		case r == 0:
			return "it has no global parities to put a local one over"
		case r > k && k > 0:
			return "with more global parities than data fragments, a local one over them saves nothing"
		default:
			return cmp.Or(groupedObstacle(k, l, r+1), azureObstacle(k, l, r))
		}
	},
	construct: func(p []int) construction {
		k, l, r := p[0], p[1], p[2]
		c := grouped(k, l, azureGlobals(k, r, groupSizes(k, l)))
		c.addParity(l, sum(c.generator[k+l:]))
		for global := range r {
			c.roles[k+l+global].Group = l
		}
		c.addRepairGroups(c.groupOf)
		c.mayTolerateMore = true // if the groups are smaller than r+1
		c.narrower = func(fragments int) []int { return groupedWithin(fragments-1, l, r) }
		return c
	},
	choices: func(n, tolerance int) [][]int { return groupedChoices(n-1, tolerance-1) },
}
