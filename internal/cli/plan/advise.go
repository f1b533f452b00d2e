package plan

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/lrcfs/lrcfs/lrc"
)

const (
	// MaxWidth is the most fragments of a code that Advise considers.
	MaxWidth = 24
	// usualTolerance is the highest tolerance that Advise considers, unless a higher one is asked for.
	usualTolerance = 4
	// costMargin is how much higher a cost must be to count as worse. The margin keeps the list short.
	costMargin = 1.15
	// spaceToKeep is the part of the most usable space that a recommendation must have.
	spaceToKeep = 0.85
)

// Advice is the codes worth considering for some disks.
type Advice struct {
	Codes       []Figures // by tolerance, and then with the most space first
	Recommended Figures
}

type candidate struct {
	code *lrc.Code
	Fit
}

// Advise lists the codes for disks of these sizes that no other matches in space,
// tolerance, rebuild time and degraded reads at once. With a tolerance of zero it
// lists them from 1 up, and recommends for the tolerance of lrc.Default.
func Advise(ctx context.Context, sizes []int64, tolerance int, model Model) (Advice, error) {
	usual, err := lrc.Default(len(sizes))
	if err != nil {
		return Advice{}, err
	}
	if tolerance >= len(sizes) {
		return Advice{}, fmt.Errorf("surviving the loss of %d disks takes at least %d, not %d: "+
			"add some, or lower --tolerance", tolerance, tolerance+1, len(sizes))
	}
	if tolerance >= MaxWidth {
		return Advice{}, fmt.Errorf("codes of up to %d fragments are considered, and none survives %d losses: "+
			"name a wider one with --code", MaxWidth, tolerance)
	}
	var candidates []candidate
	for t := max(tolerance, 1); t <= max(tolerance+1, usualTolerance); t++ {
		for n := t + 1; n <= min(len(sizes), MaxWidth); n++ {
			for _, code := range lrc.Choices(n, t) {
				candidates = append(candidates, candidate{code: code})
			}
		}
	}
	onDisks := newAllocation(sizes, model)
	err = inParallel(ctx, len(candidates), func(i int) {
		candidates[i].Fit = onDisks.fit(candidates[i].code)
	})
	if err != nil {
		return Advice{}, err
	}

	candidates = paretoFront(candidates)
	var codes []*lrc.Code
	for _, c := range candidates {
		codes = append(codes, c.code)
	}
	figures, err := Compare(ctx, codes, model)
	for i := range figures {
		figures[i].Fit = &candidates[i].Fit
	}
	best := recommend(candidates, cmp.Or(tolerance, usual.Tolerance()), usual)
	return Advice{Codes: figures, Recommended: figures[best]}, err
}

// paretoFront drops each candidate that another matches on every count. Of two that are alike it keeps the
// earlier, which is the narrower code or that of the plainer family.
func paretoFront(candidates []candidate) (kept []candidate) {
	slices.SortStableFunc(candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(b.Tolerance, a.Tolerance), cmp.Compare(b.UsableBytes, a.UsableBytes))
	})
	for _, c := range candidates {
		if !slices.ContainsFunc(kept, func(other candidate) bool { return other.matches(c) }) {
			kept = append(slices.DeleteFunc(kept, c.matches), c)
		}
	}
	slices.SortStableFunc(kept, func(a, b candidate) int { return cmp.Compare(a.Tolerance, b.Tolerance) })
	return kept
}

// matches reports whether c is as good as other on every count.
func (c candidate) matches(other candidate) bool {
	const rounding = 1 << 10 // bytes
	return c.Tolerance >= other.Tolerance && c.UsableBytes+rounding >= other.UsableBytes &&
		c.RebuildHours <= other.RebuildHours*costMargin && c.PoolReadCost <= other.PoolReadCost*costMargin
}

// recommend gives up a little space for the usual code, or else for the cheapest
// degraded reads, and then the quickest rebuild.
func recommend(candidates []candidate, tolerance int, usual *lrc.Code) int {
	var safe []int
	var most int64
	for i, c := range candidates {
		if c.Tolerance >= tolerance {
			safe = append(safe, i)
			most = max(most, c.UsableBytes)
		}
	}
	spacious := slices.DeleteFunc(safe, func(i int) bool {
		return float64(candidates[i].UsableBytes) < spaceToKeep*float64(most)
	})
	for _, i := range spacious {
		if candidates[i].code.String() == usual.String() {
			return i
		}
	}
	return slices.MinFunc(spacious, func(i, j int) int {
		a, b := candidates[i], candidates[j]
		return cmp.Or(cmp.Compare(a.PoolReadCost, b.PoolReadCost), cmp.Compare(a.RebuildHours, b.RebuildHours))
	})
}
