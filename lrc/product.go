package lrc

// product has A rows of B data fragments, then the XOR of each row, then that of
// each column, the column of row parities last. A row is a local group.
var product = &family{
	name: "product", parameters: "A,B", example: []int{3, 3},
	summary: "A rows of B data fragments, with a parity for each row and column, and one for the corner. " +
		"Survives any 3 losses, and rebuilds one from its row or its column",
	obstacle: func(p []int) string {
		if p[0] == 0 || p[1] == 0 {
			return noData
		}
		return tooWide((p[0] + 1) * (p[1] + 1))
	},
	construct: func(p []int) construction {
		a, b := p[0], p[1]
		c := grouped(a*b, a, nil)
		columnOf := func(fragment int) int {
			if fragment < a*b {
				return fragment % b
			}
			if fragment < a*b+a {
				return b
			}
			return fragment - a*b - a
		}
		columns := make([][]vector, b+1)
		for fragment, row := range c.generator {
			columns[columnOf(fragment)] = append(columns[columnOf(fragment)], row)
		}
		for _, column := range columns {
			c.addParity(a, sum(column))
		}
		c.tolerance, c.narrower = 3, nil
		c.addRepairGroups(c.groupOf)
		c.addRepairGroups(columnOf)
		return c
	},
	choices: func(n, _ int) (choices [][]int) {
		for rows := 3; rows*rows <= n; rows++ {
			if n%rows == 0 {
				choices = append(choices, []int{rows - 1, n/rows - 1})
			}
		}
		return choices
	},
}
