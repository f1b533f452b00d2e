// Package plan weighs erasure codes against each other. Its figures come from
// the codes' own matrices, their planner, and the pool's allocator.
//
// Costs are those of Kolosov et al., "On Fault Tolerance, Locality, and
// Optimality in Locally Repairable Codes", and are counted in fragments.
package plan

import (
	"context"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/lrcfs/lrcfs/lrc"
)

// Figures is what a code costs, and what it survives.
type Figures struct {
	Code     string  `json:"code"`
	N        int     `json:"n"`
	K        float64 `json:"k"` // fragments' worth of data: not whole for mbr
	Overhead float64 `json:"overhead"`
	Distance int     `json:"distance"`

	DegradedCost  float64 `json:"degraded_cost"`   // to rebuild a fragment that holds data, on average
	SmallReadCost float64 `json:"small_read_cost"` // blocks read for one block of such a fragment
	ARC           float64 `json:"arc"`             // to rebuild any fragment, on average
	NRC           float64 `json:"nrc"`             // ARC times overhead
	RDRatio       float64 `json:"rd_ratio"`        // NRC over distance

	MTTDLYears float64 `json:"mttdl_years"`
	// Decodable is the share of patterns that decode, by the number of losses, up to the first that has none.
	Decodable map[int]float64 `json:"decodable"`
	// Sampled lists the numbers of losses whose share is an estimate.
	Sampled []int `json:"sampled"`

	*Fit // if disks were given
}

// Compare works out the figures of each code.
func Compare(ctx context.Context, codes []*lrc.Code, model Model) ([]Figures, error) {
	figures := make([]Figures, len(codes))
	err := inParallel(ctx, len(codes), func(i int) { figures[i] = measure(codes[i], model) })
	return figures, err
}

func inParallel(ctx context.Context, count int, do func(i int)) error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := 0; i < count && ctx.Err() == nil; i++ {
		group.Go(func() error {
			do(i)
			return nil
		})
	}
	_ = group.Wait() // none fails
	return context.Cause(ctx)
}

func measure(code *lrc.Code, model Model) Figures {
	f := Figures{
		Code: code.String(), N: code.Fragments(), K: float64(code.DataSymbols()) / float64(code.Symbols()),
		Overhead: code.Overhead(), SmallReadCost: smallReadCost(code), Decodable: map[int]float64{},
	}
	costs := repairCosts(code)
	var degraded float64
	for d := range code.DataSymbols() {
		degraded += costs[code.Home(d)/code.Symbols()]
	}
	f.DegradedCost = degraded / float64(code.DataSymbols())
	f.ARC = mean(costs)
	f.NRC = sum(costs) / f.K

	shares, sampled := decodableShares(code)
	for losses := 1; losses < len(shares); losses++ {
		f.Decodable[losses] = shares[losses]
	}
	f.Sampled = sampled
	f.Distance = slices.IndexFunc(shares, func(share float64) bool { return share < 1 })
	if slices.Contains(sampled, code.Tolerance()+1) { // a sample can miss the few patterns that fail
		f.Distance = code.Tolerance() + 1
	}
	f.RDRatio = f.NRC / float64(f.Distance)
	f.MTTDLYears = model.chain(f.N, f.ARC, shares).meanTimeToLoss()
	return f
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

func mean(values []float64) float64 { return sum(values) / float64(len(values)) }
