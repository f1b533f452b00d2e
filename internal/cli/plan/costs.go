package plan

import (
	"slices"

	"github.com/lrcfs/lrcfs/lrc"
)

// repairCosts is what the planner reads to rebuild each fragment, when it alone is lost.
func repairCosts(code *lrc.Code) []float64 {
	costs := make([]float64, code.Fragments())
	for fragment := range costs {
		costs[fragment] = float64(inputs(code, symbolsOf(code, fragment))) / float64(code.Symbols())
	}
	return costs
}

// smallReadCost is how many blocks the planner reads for one block of data whose fragment is lost.
func smallReadCost(code *lrc.Code) float64 {
	// The plans of a large code with several symbols to a fragment are slow to make and much alike, so a few suffice.
	const maxExhaustive, sampleSize = 32, 12
	samples := code.DataSymbols()
	if code.Symbols() > 1 && samples > maxExhaustive {
		samples = sampleSize
	}
	const stride = 7919 // a prime beyond any code's size visits every data symbol
	costs := make([]float64, samples)
	for i := range costs {
		costs[i] = float64(inputs(code, []int{code.Home(i * stride % code.DataSymbols())}))
	}
	return mean(costs)
}

// inputs counts the symbols that must be read to decode want, which are symbols of one lost fragment.
func inputs(code *lrc.Code, want []int) int {
	cost := slices.Repeat([]int{1}, code.Fragments()*code.Symbols())
	for _, symbol := range symbolsOf(code, want[0]/code.Symbols()) {
		cost[symbol] = lrc.Unavailable
	}
	plan, err := code.Plan(want, cost)
	if err != nil {
		panic("plan: " + code.String() + " does not survive one loss: " + err.Error())
	}
	return len(plan.Inputs())
}

func symbolsOf(code *lrc.Code, fragment int) []int {
	symbols := make([]int, code.Symbols())
	for slot := range symbols {
		symbols[slot] = fragment*code.Symbols() + slot
	}
	return symbols
}
