package pool

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/lrcfs/lrcfs/lrc"
)

// Tags are what the user has said of a disk.
type Tags struct {
	// Disks of one fault domain may be lost together.
	FaultDomain string `json:"fault_domain,omitempty"`
	// Disks of one upgrade domain are taken offline together.
	UpgradeDomain string `json:"upgrade_domain,omitempty"`
	// Fast disks are preferred for the journal and metadata.
	Fast bool `json:"fast,omitempty"`
}

// Domain identifies the disk's fault domain: its tag, or else its device, or else itself alone.
func (r Record) Domain() string {
	switch {
	case r.FaultDomain != "":
		return r.FaultDomain
	case r.Device != "":
		return "\x00" + r.Device
	}
	return "\x01" + strconv.FormatUint(uint64(r.Number), 10)
}

// byDomain lists the positions that each fault domain has among the disks.
func byDomain(disks []Record) [][]int {
	positions := map[string][]int{}
	for i, d := range disks {
		positions[d.Domain()] = append(positions[d.Domain()], i)
	}
	return slices.SortedFunc(maps.Values(positions), slices.Compare)
}

// Risk rates the disks as homes of the code's fragments, in that order. It is zero if
// any fault domain can be lost, and with any upgrade domain offline all reads stay local.
func Risk(code *lrc.Code, disks []Record) (risk int) {
	type place struct {
		upgrade string
		group   int
	}
	upgrades, inGroup := map[string][]int{}, map[place]int{}
	for fragment, d := range disks {
		if d.UpgradeDomain == "" {
			continue
		}
		upgrades[d.UpgradeDomain] = append(upgrades[d.UpgradeDomain], fragment)
		if at := (place{d.UpgradeDomain, code.Role(fragment).Group}); at.group >= 0 {
			risk += inGroup[at]
			inGroup[at]++
		}
	}
	// The weights rank the risks: any lost data outweighs all unavailable data, which outweighs all slow reads.
	const unavailable, lost = 1 << 16, 1 << 26
	byWeight := map[int][][]int{unavailable: slices.Collect(maps.Values(upgrades)), lost: byDomain(disks)}
	for weight, domains := range byWeight {
		for _, fragments := range domains {
			if len(fragments) > code.Tolerance() && !code.Decodable(fragments) {
				risk += weight
			}
		}
	}
	return risk
}

// reduceRisk swaps disks in place for as long as that lowers their Risk. order gives each disk's former position.
func reduceRisk(code *lrc.Code, disks []Record) (order []int) {
	for i := range disks {
		order = append(order, i)
	}
	swap := func(a, b int) { disks[a], disks[b], order[a], order[b] = disks[b], disks[a], order[b], order[a] }
	for risk, before := Risk(code, disks), -1; risk > 0 && risk != before; {
		before = risk
		for a := range disks {
			for b := range a {
				if disks[a].Domain() == disks[b].Domain() && disks[a].UpgradeDomain == disks[b].UpgradeDomain {
					continue
				}
				swap(a, b)
				if tried := Risk(code, disks); tried < risk {
					risk = tried
				} else {
					swap(a, b)
				}
			}
		}
	}
	return order
}

// arrangeSlots deals the slots anew, so that the roles which disks usually have suit their domains.
func (r *Root) arrangeSlots() {
	if slices.ContainsFunc(r.Members, func(m Record) bool { return m.Leaving }) {
		return // a leaving member's replacement is found by its slot
	}
	code, slot := r.code(), 0
	bySlot := slices.SortedFunc(slices.Values(r.Members), func(a, b Record) int { return cmp.Compare(a.Slot, b.Slot) })
	for stripe := range slices.Chunk(bySlot, code.Fragments()) {
		if len(stripe) == code.Fragments() {
			reduceRisk(code, stripe)
		}
		for _, m := range stripe {
			r.member(m.ID).Slot = slot
			slot++
		}
	}
}

// maxDomainLosses bounds the search of DomainMargin.
const maxDomainLosses = 1 << 12

// DomainMargin is how many more fault domains can be lost, whichever they are, by a
// segment on these disks that has lost those fragments. It is never too high.
func DomainMargin(code *lrc.Code, disks []Record, lost []int) int {
	domains := byDomain(disks)
	if len(domains) == len(disks) {
		return max(0, code.Margin(lost))
	}
	budget := maxDomainLosses
	var survives func(lost []int, among [][]int, more int) bool
	survives = func(lost []int, among [][]int, more int) bool {
		if more == 0 {
			budget--
			return budget > 0 && code.Decodable(lost)
		}
		for i, domain := range among {
			if !survives(slices.Concat(lost, domain), among[i+1:], more-1) {
				return false
			}
		}
		return true
	}
	margin := 0
	for margin < len(domains) && survives(lost, domains, margin+1) {
		margin++
	}
	return margin
}

// CountDomains is how many fault domains the disks are in.
func CountDomains(disks []Record) int { return len(byDomain(disks)) }
