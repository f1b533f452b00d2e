package lrc

import "fmt"

const (
	// maxClaySymbols keeps a row of 16 MiB in symbols of at least 16 KiB.
	maxClaySymbols = 1024
	// coupling may be anything but 0 and 1.
	coupling = 2
)

// clay is the code of Vajha et al., "Clay Codes", with every other fragment as a helper.
var clay = &family{
	name: "clay", parameters: "K,M", example: []int{8, 4},
	summary: "The space and tolerance of rs:K,M, but rebuilds one fragment from 1/M of each other one",
	obstacle: func(p []int) string {
		k, m := p[0], p[1]
		switch {
		case k == 0:
			return noData
		case m < 2:
			return "it takes at least 2 parities to read less than Reed-Solomon does"
		}
		columns := ceilDiv(k+m, m)
		for symbols, i := k+m, 0; i < columns; i++ {
			symbols *= m
			if symbols > maxClaySymbols {
				return fmt.Sprintf("each of its %d fragments would be cut into %d^%d pieces, "+
					"and more than %d in all are too small to read efficiently", k+m, m, columns, maxClaySymbols)
			}
		}
		return ""
	},
	construct: func(p []int) construction { return newClay(p[0], p[1]) },
	choices:   func(n, tolerance int) [][]int { return [][]int{{n - tolerance, tolerance}} },
}

// newClay stands the fragments in columns of m nodes, with nodes that are always
// zero between the data and the parities to fill them up. A slot is a layer, and
// its number has a digit for each column, which marks one node there.
//
// The symbol of an unmarked node is paired with one of the marked node: that in
// the layer where the two have changed places. Each symbol plus a multiple of its
// partner makes every layer a Reed-Solomon word. A node is rebuilt from just the
// layers that mark it, as those hold the partners of all its other symbols.
func newClay(k, m int) construction {
	n, columns := k+m, ceilDiv(k+m, m)
	nodes, layers := columns*m, 1
	place := make([]int, columns) // the value of each column's digit
	for column := columns - 1; column >= 0; column-- {
		place[column], layers = layers, layers*m
	}
	marked := func(column, layer int) int { return column*m + layer/place[column]%m }
	nodeOf := func(fragment int) int {
		if fragment < k {
			return fragment
		}
		return fragment + nodes - n // parities follow the nodes that are always zero
	}

	c := construction{tolerance: m, narrower: func(fragments int) []int { return []int{fragments - m, m} }}
	checks := make([]vector, layers*m)
	for i := range checks {
		checks[i] = make(vector, n*layers)
	}
	for fragment := range n {
		node := nodeOf(fragment)
		column := node / m
		var helpers []int
		for layer := range layers {
			symbol, partner := fragment*layers+layer, marked(column, layer)
			partnerLayer := layer + (node-partner)*place[column]
			for power := range m {
				checks[layer*m+power][symbol] = pow(byte(node), power)
				if partner != node {
					checks[partnerLayer*m+power][symbol] = mul(coupling, pow(byte(partner), power))
				}
			}
			for other := 0; other < n && partner == node; other++ {
				helpers = append(helpers, other*layers+layer)
			}
		}
		c.addRepairSet(fragment, helpers)
		c.roles = append(c.roles, Role{Group: noGroup, Parity: fragment >= k})
	}
	c.generator, c.homes = solve(checks)
	return c
}
