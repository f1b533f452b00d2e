package lrc

import "fmt"

// mbrLRC follows Kamath et al., "Codes with Local Regeneration and Erasure
// Correction": repair-by-transfer codes as the local groups.
var mbrLRC = &family{
	name: "mbr-lrc", parameters: "N,K,L,R", example: []int{5, 3, 2, 2},
	summary: "L local groups of mbr:N,K that give up R symbols to global parities. " +
		"A repair stays in its group, and reads what it writes",
	obstacle: func(p []int) string {
		n, k, l, r := p[0], p[1], p[2], p[3]
		if l < 2 {
			return "it needs at least 2 local groups: one alone is an mbr code"
		}
		if reason := graphObstacle(n, k, l); reason != "" {
			return reason
		}
		if held := edges(n) - edges(n-k); r >= held {
			return fmt.Sprintf("a group holds %d symbols, and the global parities must be fewer", held)
		}
		return ""
	},
	construct: func(p []int) construction { return completeGraphs(p[0], p[1], p[2], p[3]) },
	choices: func(n, tolerance int) (choices [][]int) {
		const minGroupSize, maxGroupSize = 4, 6
		for size := minGroupSize; size <= maxGroupSize; size++ {
			if n%size == 0 {
				choices = append(choices, []int{size, size - 2, n / size, edges(tolerance) - 1})
			}
		}
		return choices
	},
}
