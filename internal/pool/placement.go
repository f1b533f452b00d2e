package pool

import (
	"cmp"
	"math"
	"slices"

	"github.com/lrcfs/lrcfs/lrc"
)

// A Candidate is a member, with the bytes that it can still take.
type Candidate struct {
	Member
	Room int64
	// Excess is how much more it holds than the average of those whose Room it shares.
	Excess int64
}

// Rank is greater for the disk that should be filled first.
func (c Candidate) Rank() int64 { return c.Room - c.Excess }

// A Policy places segments. With only a Code, it takes any disks.
type Policy struct {
	Code *lrc.Code
	// perDomain is the most fragments of a segment in one fault domain, or 0 for any number.
	perDomain int
}

// NewPolicy limits each fault domain to what a segment can lose, where the members allow that.
func NewPolicy(code *lrc.Code, members []Member) Policy {
	var staying, usable []Candidate
	for _, m := range members {
		if !m.Leaving {
			staying = append(staying, Candidate{Member: m})
		}
		if m.Usable() {
			usable = append(usable, Candidate{Member: m})
		}
	}
	full := code.Shorten(len(staying))
	for limit := code.Tolerance(); limit <= full.Redundancy(); limit++ {
		if p := (Policy{code, limit}); p.Width(staying) == full.Fragments() && p.Width(usable) > code.Tolerance() {
			return p
		}
	}
	return Policy{Code: code}
}

// Width is how many of the candidates one segment can use.
func (p Policy) Width(candidates []Candidate) (width int) {
	for _, domain := range byDomain(records(candidates)) {
		width += min(len(domain), p.limit())
	}
	return min(width, p.Code.Fragments())
}

func (p Policy) limit() int { return cmp.Or(p.perDomain, MaxDisks) }

// Place picks a disk for each fragment of a new segment, shortening the code if
// there are too few. Their Width must exceed the tolerance.
func (p Policy) Place(candidates []Candidate) (*lrc.Code, []Candidate) {
	code := p.Code.Shorten(p.Width(candidates))
	usual := keepRoles(code, p.choose(code, candidates))
	var placed []Candidate
	for _, i := range reduceRisk(code, records(usual)) {
		placed = append(placed, usual[i])
	}
	return code, placed
}

// choose takes the disks with the most room, so that disks of mixed sizes fill together. It starts with strict
// limits on the fragments in one domain, and relaxes them only as far as it has to.
func (p Policy) choose(code *lrc.Code, candidates []Candidate) (chosen []Candidate) {
	groups := 0
	for fragment := range code.Fragments() {
		groups = max(groups, code.Role(fragment).Group+1)
	}
	safe := p.limit()
	if p.perDomain > 0 {
		safe = code.Tolerance()
	}
	waiting, inFault, inUpgrade := byRank(candidates), map[string]int{}, map[string]int{}
	for _, most := range []struct{ fault, upgrade int }{
		{safe, cmp.Or(groups, code.Tolerance())}, {safe, code.Tolerance()}, {safe, math.MaxInt},
		{p.limit(), math.MaxInt},
	} {
		waiting = slices.DeleteFunc(waiting, func(c Candidate) bool {
			faultFull := inFault[c.Domain()] >= most.fault
			upgradeFull := c.UpgradeDomain != "" && inUpgrade[c.UpgradeDomain] >= most.upgrade
			if len(chosen) == code.Fragments() || faultFull || upgradeFull {
				return false
			}
			inFault[c.Domain()]++
			inUpgrade[c.UpgradeDomain]++
			chosen = append(chosen, c)
			return true
		})
	}
	return chosen
}

// keepRoles gives each disk the role that it usually has, or at least its group. If
// roles rotated, some segment would meet an undecodable pattern in every loss of T+1.
func keepRoles(code *lrc.Code, waiting []Candidate) []Candidate {
	slices.SortFunc(waiting, func(a, b Candidate) int { return cmp.Compare(a.Slot, b.Slot) })
	placed := make([]Candidate, len(waiting))
	taken := make([]bool, len(placed))
	for _, suits := range []func(have, want lrc.Role) bool{
		func(have, want lrc.Role) bool { return have == want },
		func(have, want lrc.Role) bool { return have.Group == want.Group },
		func(_, _ lrc.Role) bool { return true },
	} {
		for fragment := range placed {
			i := slices.IndexFunc(waiting, func(c Candidate) bool { return suits(c.Role, code.Role(fragment)) })
			if i >= 0 && !taken[fragment] {
				placed[fragment], taken[fragment] = waiting[i], true
				waiting = slices.Delete(waiting, i, i+1)
			}
		}
	}
	return placed
}

// Spread picks up to count disks for the copies of a file: fast ones, but never all
// in one fault domain, and then from the domains that have the fewest.
func Spread(count int, candidates []Candidate) (chosen []Candidate) {
	waiting, inFault, inUpgrade := byRank(candidates), map[string]int{}, map[string]int{}
	cost := func(c Candidate) []int {
		slow := 1
		if c.Fast && inFault[c.Domain()] < count-1 {
			slow = 0
		}
		return []int{slow, inFault[c.Domain()], inUpgrade[c.UpgradeDomain]}
	}
	for len(chosen) < count && len(waiting) > 0 {
		best := slices.MinFunc(waiting, func(a, b Candidate) int { return slices.Compare(cost(a), cost(b)) })
		waiting = slices.DeleteFunc(waiting, func(c Candidate) bool { return c.Number == best.Number })
		chosen = append(chosen, best)
		inFault[best.Domain()]++
		if best.UpgradeDomain != "" {
			inUpgrade[best.UpgradeDomain]++
		}
	}
	return chosen
}

func byRank(candidates []Candidate) []Candidate {
	return slices.SortedStableFunc(slices.Values(candidates), func(a, b Candidate) int {
		return cmp.Compare(b.Rank(), a.Rank())
	})
}

func records(candidates []Candidate) []Record {
	records := make([]Record, len(candidates))
	for i, c := range candidates {
		records[i] = c.Record
	}
	return records
}
