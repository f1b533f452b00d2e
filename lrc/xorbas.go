package lrc

// xorbas is the code of Sathiamoorthy et al., "XORing Elephants": local parities
// on top of a Reed-Solomon code whose fragments add up to zero. The globals
// therefore add up to the locals, and need no stored parity of their own.
var xorbas = &family{
	name: "xorbas", parameters: "K,L,R", example: []int{10, 2, 4},
	summary: "rs:K,R and L local parities, which also imply one over the globals. Survives any R losses",
	obstacle: func(p []int) string {
		if p[2] == 0 {
			return "it has no global parities"
		}
		return groupedObstacle(p[0], p[1], p[2])
	},
	construct: func(p []int) construction {
		k, l, r := p[0], p[1], p[2]
		checks := make([]vector, r)
		for power := range checks {
			checks[power] = powerCheck(k+r, 0, k+r, power)
		}
		generator, _ := solve(checks)
		c := grouped(k, l, generator[k:])
		c.tolerance, c.mayTolerateMore = r, true
		c.addRepairGroups(c.groupOf)
		c.addRepairGroups(func(fragment int) int { return min(fragment-k, 0) }) // all the parities
		return c
	},
	choices: groupedChoices,
}
