package lrc

// pyramid is the basic code of Huang, Chen and Li, "Pyramid Codes". Unlike Azure's
// it takes groups of any size, but it may fail a pattern that its shape allows.
var pyramid = &family{
	name: "pyramid", parameters: "K,L,R", example: []int{12, 2, 2},
	summary:  "rs:K,R+1 with one parity split into L local ones. Survives any R+1 losses",
	obstacle: func(p []int) string { return groupedObstacle(p[0], p[1], p[2]) },
	construct: func(p []int) construction {
		k, l, r := p[0], p[1], p[2]
		c := grouped(k, l, pyramidGlobals(k, r))
		c.marginBounds = func(lost fragmentSet) (low, high int) { return groupedMarginBounds(c.roles, r, lost) }
		return c
	},
	choices: func(n, tolerance int) [][]int { return groupedChoices(n, tolerance-1) },
}

// pyramidGlobals leaves out the XOR parity of a Reed-Solomon code: that is the sum of the local ones.
func pyramidGlobals(k, r int) []vector { return cauchy(k, r+1)[1:] }
