package lrc

import "fmt"

// grouped lays out k data fragments in l local groups, then the XOR of each
// group, then the global parities. With the right globals it survives one loss
// more than there are of them.
func grouped(k, l int, globals []vector) construction {
	r := len(globals)
	c := systematic(k, r+1)
	first := 0
	for group, size := range groupSizes(k, l) {
		members := make(vector, k)
		for i := first; i < first+size; i++ {
			members[i] = 1
			c.roles[i].Group = group
		}
		c.addParity(group, members)
		first += size
	}
	for _, row := range globals {
		c.addParity(noGroup, row)
	}
	c.narrower = func(fragments int) []int { return groupedWithin(fragments, l, r) }
	return c
}

// groupedWithin gives K,L,R for that many fragments, or nil if the groups would be too small to help.
func groupedWithin(fragments, l, r int) []int {
	if k := fragments - l - r; k > l {
		return []int{k, l, r}
	}
	return nil
}

func groupedChoices(fragments, r int) (choices [][]int) {
	const minGroups, maxGroups = 2, 4
	for l := minGroups; l <= maxGroups; l++ {
		if k := fragments - l - r; k >= 2*l {
			choices = append(choices, []int{k, l, r})
		}
	}
	return choices
}

// groupSizes shares k data fragments among l groups, the larger groups first.
func groupSizes(k, l int) []int {
	sizes := make([]int, l)
	for i := range k {
		sizes[i%l]++
	}
	return sizes
}

// groupedMarginBounds gives what the tolerance promises, and what the shape allows:
// each group absorbs its first loss, and every other loss uses up a global parity.
func groupedMarginBounds(roles []Role, r int, lost fragmentSet) (low, high int) {
	touched := map[int]bool{}
	for fragment, role := range roles {
		if lost.has(fragment) && role.Group != noGroup {
			touched[role.Group] = true
		}
	}
	return r + 1 - lost.count(), r - lost.count() + max(len(touched), 1)
}

func groupedObstacle(k, l, r int) string {
	switch {
	case k == 0:
		return noData
	case l == 0:
		return "it has no local groups"
	case l > k:
		return fmt.Sprintf("%d local groups need at least as many data fragments", l)
	}
	return tooWide(k + l + r)
}
