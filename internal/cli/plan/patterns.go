package plan

import (
	"math"
	"math/rand/v2"
	"sort"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/lrcfs/lrcfs/lrc"
)

const (
	// effort bounds the work on one number of losses, to some tenths of a second.
	effort = 10_000_000
	// A pattern takes patternOverhead, plus the square of its lost symbols. Past quadraticUpTo the estimate is linear.
	patternOverhead = 16
	quadraticUpTo   = 32

	leastSamples = 100
	mostSamples  = 20_000
)

// affordable returns how many patterns of so many losses can be tested within effort.
func affordable(code *lrc.Code, losses int) float64 {
	symbols := float64(losses * code.Symbols())
	return effort / (symbols*min(symbols, quadraticUpTo) + patternOverhead)
}

// decodableShares gives the share of patterns that decode for 0, 1, 2... losses.
// The last share is the first that is zero. Where patterns are too many to count,
// a share is 1 up to the code's proven tolerance, and sampled beyond.
func decodableShares(code *lrc.Code) (shares []float64, sampled []int) {
	shares, sampled = []float64{1}, []int{}
	var lifetimes []int
	for losses := 1; shares[losses-1] > 0; losses++ {
		patterns := combin.GeneralizedBinomial(float64(code.Fragments()), float64(losses))
		var share float64
		switch {
		case losses > code.Redundancy():
		case patterns <= affordable(code, losses):
			share = countShare(code, losses)
		case losses <= code.Tolerance():
			share = 1
		default:
			if lifetimes == nil {
				lifetimes = sampleLifetimes(code)
			}
			share = float64(len(lifetimes)-sort.SearchInts(lifetimes, losses)) / float64(len(lifetimes))
			sampled = append(sampled, losses)
		}
		shares = append(shares, min(share, shares[losses-1]))
	}
	return shares, sampled
}

func countShare(code *lrc.Code, losses int) float64 {
	var decodable, all float64
	lost := make([]int, losses)
	for patterns := combin.NewCombinationGenerator(code.Fragments(), losses); patterns.Next(); all++ {
		if code.Decodable(patterns.Combination(lost)) {
			decodable++
		}
	}
	return decodable / all
}

// sampleLifetimes loses the fragments in random orders, the same on every run, and
// returns how many losses the code survived in each, sorted.
func sampleLifetimes(code *lrc.Code) []int {
	random := rand.New(rand.NewPCG(1, 1))
	beyond := code.Redundancy() - code.Tolerance()
	samples := 2 * affordable(code, code.Redundancy()) / math.Log2(float64(beyond+1))
	lifetimes := make([]int, int(min(max(samples, leastSamples), mostSamples)))
	for i := range lifetimes {
		order := random.Perm(code.Fragments())
		lifetimes[i] = code.Tolerance() + sort.Search(beyond, func(more int) bool {
			return !code.Decodable(order[:code.Tolerance()+more+1])
		})
	}
	sort.Ints(lifetimes)
	return lifetimes
}
