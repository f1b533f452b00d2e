package lrc

import (
	"cmp"
	"slices"
)

// cheapestPlan returns nil if the wanted symbols cannot be decoded.
//
// Any basis of the available symbols gives each wanted one in exactly one way,
// and the plan reads the members with a non-zero coefficient. Finding the best
// basis is NP-hard, so this descends from a few good ones.
func (c *Code) cheapestPlan(want, cost []int) *Plan {
	prices := pricesOf(cost)
	var best *tableau
	for _, order := range c.startingOrders(want, cost) {
		t := newTableau(c.generator, want, order, prices)
		if t == nil {
			return nil
		}
		t.descend()
		if best == nil || t.price() < best.price() {
			best = t
		}
	}
	return best.plan()
}

// startingOrders ranks the available symbols in several ways: sparsest first,
// which keeps repairs local; cheapest first, which is best if a whole basis must
// be read; wanted first, so that no plan costs more than simply reading them;
// and each repair set first, as no descent finds one that pays only when complete.
func (c *Code) startingOrders(want, cost []int) [][]int {
	var available []int
	for symbol := range cost {
		if cost[symbol] != Unavailable {
			available = append(available, symbol)
		}
	}
	cheapest := sortedBy(available, cost, c.weights)
	preferring := func(symbols []int) []int {
		rank := slices.Repeat([]int{1}, len(cost))
		for _, symbol := range symbols {
			rank[symbol] = 0
		}
		return sortedBy(cheapest, rank, cost)
	}
	orders := [][]int{sortedBy(available, c.weights, cost), cheapest, preferring(want)}
	for _, set := range c.repairSetsFor(want) {
		orders = append(orders, preferring(set))
	}
	return slices.CompactFunc(orders, slices.Equal)
}

// repairSetsFor joins the first repair sets of all the wanted fragments, then the second ones, and so on.
func (c *Code) repairSetsFor(want []int) (joined [][]int) {
	var seen fragmentSet
	for _, symbol := range want {
		fragment := symbol / c.Symbols()
		if seen.has(fragment) {
			continue
		}
		seen.add(fragment)
		for i, set := range c.repairSets[fragment] {
			if i == len(joined) {
				joined = append(joined, nil)
			}
			joined[i] = append(joined[i], set...)
		}
	}
	return joined
}

// pricesOf scales costs so that the number of inputs breaks ties, and sums cannot overflow.
func pricesOf(cost []int) []int64 {
	const maxCost = 1 << 36
	prices := make([]int64, len(cost))
	for symbol, c := range cost {
		prices[symbol] = min(int64(c), maxCost)*int64(len(cost)+1) + 1
	}
	return prices
}

func sortedBy(symbols, first, second []int) []int {
	return slices.SortedStableFunc(slices.Values(symbols), func(a, b int) int {
		return cmp.Or(cmp.Compare(first[a], first[b]), cmp.Compare(second[a], second[b]))
	})
}
