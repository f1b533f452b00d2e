package lrc

import "fmt"

// mbr is the repair-by-transfer code of Shah et al.: fragments are the corners of
// a complete graph, and each holds a copy of the symbol on each of its edges.
var mbr = &family{
	name: "mbr", parameters: "N,K", example: []int{5, 3},
	summary: "Repair by transfer: any K of N fragments suffice, and a repair reads only what it writes. " +
		"Over 2x the space",
	obstacle: func(p []int) string { return graphObstacle(p[0], p[1], 1) },
	construct: func(p []int) construction {
		n, k := p[0], p[1]
		c := completeGraphs(n, k, 1, 0)
		for fragment := range c.roles {
			c.roles[fragment].Group = noGroup
		}
		c.narrower = func(fragments int) []int { return []int{fragments, fragments - (n - k)} }
		c.marginBounds = func(lost fragmentSet) (low, high int) { return n - k - lost.count(), n - k - lost.count() }
		return c
	},
	choices: func(n, tolerance int) [][]int {
		const widestChoice = 8 // a wider code takes hardly any less space
		if n > widestChoice {
			return nil
		}
		return [][]int{{n, n - tolerance}}
	},
}

// edges counts the edges among n corners. They are what is lost with those corners.
func edges(n int) int { return n * (n - 1) / 2 }

// completeGraphs builds l graphs of n corners. The edges of each are a Reed-Solomon
// word that survives the loss of n-k corners, and r more checks run over all edges.
func completeGraphs(n, k, l, r int) construction {
	each, local := edges(n), edges(n-k)
	checks := []vector{make(vector, l*each)} // all zeros, as solve needs at least one check
	for power := range local {
		for graph := range l {
			checks = append(checks, powerCheck(l*each, graph*each, (graph+1)*each, power))
		}
	}
	for power := range r {
		checks = append(checks, powerCheck(l*each, 0, l*each, local+power))
	}
	onEdge, dataEdges := solve(checks)

	c := construction{generator: make([]vector, 2*l*each), roles: make([]Role, l*n)}
	for edges(c.tolerance+1) <= local+r {
		c.tolerance++
	}
	var homeOfEdge []int
	twins := make([][]int, l*n)
	for graph := range l {
		for b := range n {
			c.roles[graph*n+b] = Role{Group: graph, Parity: true}
			for a := range b {
				x, y := graph*n+a, graph*n+b
				atX, atY := x*(n-1)+b-1, y*(n-1)+a
				c.generator[atX], c.generator[atY] = onEdge[len(homeOfEdge)], onEdge[len(homeOfEdge)]
				twins[x], twins[y] = append(twins[x], atY), append(twins[y], atX)
				// Homes alternate between the ends, so that reads use every disk.
				home := atY
				if (a+b)%2 == 1 {
					home = atX
				}
				homeOfEdge = append(homeOfEdge, home)
			}
		}
	}
	for _, edge := range dataEdges {
		c.homes = append(c.homes, homeOfEdge[edge])
		c.roles[homeOfEdge[edge]/(n-1)].Parity = false
	}
	for fragment, symbols := range twins {
		c.addRepairSet(fragment, symbols)
	}
	return c
}

func graphObstacle(n, k, l int) string {
	switch {
	case k == 0:
		return noData
	case n < 3:
		return "N must be at least 3: two fragments are a mirror"
	case k >= n:
		return "K must be less than N, or " + noRedundancy
	case l*edges(n) > fieldSize:
		return fmt.Sprintf("it has %d different symbols, one for each pair of fragments in a group, "+
			"and GF(256) allows %d", l*edges(n), fieldSize)
	}
	return tooWide(l * n)
}
