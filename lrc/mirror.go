package lrc

var mirror = &family{
	name: "mirror", parameters: "N", example: []int{3},
	summary: "N copies. Survives any N-1 losses",
	obstacle: func(p []int) string {
		if p[0] < 2 {
			return noRedundancy
		}
		return tooWide(p[0])
	},
	construct: func(p []int) construction {
		c := systematic(1, p[0]-1)
		for range p[0] - 1 {
			c.addParity(noGroup, vector{1})
		}
		return c
	},
	choices: func(_, tolerance int) [][]int { return [][]int{{tolerance + 1}} },
}
