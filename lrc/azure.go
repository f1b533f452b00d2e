package lrc

import "fmt"

// azure constructs lrc:K,L,R, the code of Huang et al., "Erasure Coding in
// Windows Azure Storage".
func azure(k, l, r int) (construction, error) {
	if reason := azureObstacle(k, l, r); reason != "" {
		return construction{}, refuse(reason, nearestAzure(k, l, r))
	}
	c := systematic(k, r+1)
	sizes := groupSizes(k, l)
	first := 0
	for group, size := range sizes {
		members := make(vector, k)
		for i := first; i < first+size; i++ {
			members[i] = 1
			c.roles[i].Group = group
		}
		c.addParity(group, members)
		first += size
	}
	for _, row := range azureGlobals(k, r, sizes) {
		c.addParity(noGroup, row)
	}
	c.marginBounds = func(lost fragmentSet) (low, high int) { return azureMarginBounds(c.roles, r, lost) }
	c.narrower = func(fragments int) string {
		if data := fragments - l - r; data > l {
			return spell("lrc", data, l, r)
		}
		return ""
	}
	return c, nil
}

// groupSizes shares k data fragments among l groups, the larger groups first.
func groupSizes(k, l int) []int {
	sizes := make([]int, l)
	for i := range k {
		sizes[i%l]++
	}
	return sizes
}

// azureGlobals returns the coefficients of the global parities.
//
// Up to two of them give data fragment i the coefficients a_i and a_i². Think of
// a local parity as having a = 0. Two losses in one group then leave one unknown,
// with the coefficients u and u², where u is the difference of their a. So the a
// of one group must differ, and with two globals no two groups may share a
// difference. That is all that maximal recoverability takes.
//
// More globals come from a Reed-Solomon code with r+1 parities, whose XOR parity
// is the sum of the local ones.
func azureGlobals(k, r int, sizes []int) []vector {
	if r > 2 {
		return cauchy(k, r+1)[1:]
	}
	element := wholeField.element
	if r == 2 {
		s, _ := spreadFor(len(sizes), sizes[0])
		element = s.element
	}
	var plain, squared vector
	for group, size := range sizes {
		for i := range size {
			a := element(group, i)
			plain, squared = append(plain, a), append(squared, mul(a, a))
		}
	}
	return []vector{plain, squared}[:r]
}

// azureMarginBounds counts what the shape allows: each group absorbs its first
// loss, and every other loss uses up a global parity.
func azureMarginBounds(roles []Role, r int, lost fragmentSet) (low, high int) {
	touched := map[int]bool{}
	for fragment, role := range roles {
		if lost.has(fragment) && role.Group != noGroup {
			touched[role.Group] = true
		}
	}
	high = r - lost.count() + max(len(touched), 1)
	if r <= 2 {
		return high, high
	}
	return r + 1 - lost.count(), high
}

// azureObstacle says why lrc:K,L,R does not exist, or returns "".
func azureObstacle(k, l, r int) string {
	switch {
	case k == 0:
		return noData
	case l == 0:
		return "it has no local groups"
	case l > k:
		return fmt.Sprintf("%d local groups need at least as many data fragments", l)
	case k+l+r > maxFragments:
		return tooWide(k + l + r)
	}
	if _, ok := spreadFor(l, (k+l-1)/l); r == 2 && !ok {
		return "with 2 global parities, the maximally recoverable construction in GF(256) has room for " +
			"17 groups of up to 15 data fragments, 33 of up to 7, or 85 of up to 3"
	}
	return ""
}

// nearestAzure keeps the tolerance, and changes K and L as little as it can.
func nearestAzure(k, l, r int) string {
	if l == 0 {
		return nearestReedSolomon(k, r)
	}
	r = min(r, maxFragments-2)
	bestK, bestL := 1, 1
	distance := func(data, groups int) int { return max(data-k, k-data) + max(groups-l, l-groups) }
	for groups := 1; 2*groups+r <= maxFragments; groups++ {
		for data := groups; data+groups+r <= maxFragments; data++ {
			if distance(data, groups) <= distance(bestK, bestL) && azureObstacle(data, groups, r) == "" {
				bestK, bestL = data, groups
			}
		}
	}
	return spell("lrc", bestK, bestL, r)
}
