package lrc

import (
	"cmp"
	"fmt"
)

// hierarchical follows Sasidharan, Agarwal and Kumar, "Codes with Hierarchical
// Locality": an [N,K] code made of [M,J] middle codes, made of [R+1,R] local ones.
var hierarchical = &family{
	name: "hier", parameters: "N,K,M,J,R", example: []int{24, 14, 12, 8, 3},
	summary: "K data fragments among N, in middle groups that hold J among M, in local groups of R and a parity. " +
		"Rebuilds one loss from R, and a few from J",
	obstacle: func(p []int) string {
		n, k, m, j, r := p[0], p[1], p[2], p[3], p[4]
		switch {
		case r == 0 || m%(r+1) != 0 || m <= r+1:
			return "a middle group, M, must be two or more whole local groups of R+1, with R at least 1"
		case n%m != 0 || n <= m:
			return "N must be two or more whole middle groups of M"
		case j == 0 || j >= m/(r+1)*r:
			return fmt.Sprintf("J must be from 1 to %d, to leave a middle group a parity beyond its local ones",
				m/(r+1)*r-1)
		case k > n/m*j || k <= (n/m-1)*j:
			return fmt.Sprintf("%d middle groups of %d hold from %d to %d data fragments", n/m, j, (n/m-1)*j+1, n/m*j)
		}
		middles, globals := hierarchicalChecks(p)
		return cmp.Or(tooWide(n), tamoBargObstacle(n, r, middles+globals))
	},
	construct: func(p []int) construction {
		n, m, r := p[0], p[2], p[4]
		middles, globals := hierarchicalChecks(p)
		c := tamoBarg(n, r, m, middles, globals)
		c.addRepairGroups(func(fragment int) int { return c.groupOf(fragment) * (r + 1) / m })
		return c
	},
	choices: func(n, tolerance int) (choices [][]int) {
		const minLocality, maxLocality = 2, 5
		for r := minLocality; r <= maxLocality; r++ {
			for checks := 1; checks < tolerance; checks++ {
				if j := n/2/(r+1)*r - 1; tamoBargTolerance(r, checks) == tolerance {
					choices = append(choices, []int{n, 2*j - (checks - 1), n / 2, j, r})
				}
			}
		}
		return choices
	},
}

// hierarchicalChecks counts the checks of each middle group, and those over all.
func hierarchicalChecks(p []int) (middles, globals int) {
	n, k, m, j, r := p[0], p[1], p[2], p[3], p[4]
	return m/(r+1)*r - j, n/m*j - k
}
