package lrc

import (
	"cmp"
	"slices"
)

// cheapestPlan plans from the generator matrix alone. It returns nil if the
// wanted symbols cannot be decoded.
//
// Any basis of the available symbols gives each wanted one in exactly one way,
// and the plan reads the members with a non-zero coefficient. Finding the best
// basis is NP-hard, so this descends from a few good ones.
func cheapestPlan(generator []vector, want, cost []int) *Plan {
	prices := pricesOf(cost)
	var best *tableau
	for _, order := range startingOrders(generator, want, cost) {
		t := newTableau(generator, want, order, prices)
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

// startingOrders ranks the available symbols in up to three ways: sparsest first,
// which keeps repairs local; cheapest first, which is best if a whole basis must
// be read; and wanted first, so that no plan costs more than simply reading them.
func startingOrders(generator []vector, want, cost []int) [][]int {
	var available []int
	weight, unwanted := make([]int, len(generator)), make([]int, len(generator))
	for symbol, row := range generator {
		if cost[symbol] != Unavailable {
			available = append(available, symbol)
			weight[symbol] = row.weight()
		}
		if !slices.Contains(want, symbol) {
			unwanted[symbol] = 1
		}
	}
	cheapest := sortedBy(available, cost, weight)
	orders := [][]int{sortedBy(available, weight, cost), cheapest, sortedBy(cheapest, unwanted, cost)}
	return slices.CompactFunc(orders, slices.Equal)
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

// descend makes the exchange that saves most, until none saves anything.
func (t *tableau) descend() {
	for {
		best, bestSpare, bestColumn := t.price(), -1, -1
		for column := range t.basis {
			if !t.reads(column) {
				continue
			}
			for i, s := range t.spares {
				if s.row[column] == 0 {
					continue
				}
				if price := t.priceAfterExchange(s, column); price < best {
					best, bestSpare, bestColumn = price, i, column
				}
			}
		}
		if bestSpare < 0 {
			return
		}
		t.exchange(bestSpare, bestColumn)
	}
}
