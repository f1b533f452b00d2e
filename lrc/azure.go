package lrc

// azure is the code of Huang et al., "Erasure Coding in Windows Azure Storage".
var azure = &family{
	name: "lrc", parameters: "K,L,R", example: []int{6, 2, 2},
	summary: "K data fragments in L local groups, a parity for each group, and R global parities. " +
		"Survives any R+1 losses, and rebuilds one from K/L",
	obstacle:  func(p []int) string { return azureObstacle(p[0], p[1], p[2]) },
	nearest:   func(p []int) string { return nearestAzure(p[0], p[1], p[2]) },
	construct: func(p []int) construction { return newAzure(p[0], p[1], p[2]) },
	choices:   func(n, tolerance int) [][]int { return groupedChoices(n, tolerance-1) },
}

func newAzure(k, l, r int) construction {
	c := grouped(k, l, azureGlobals(k, r, groupSizes(k, l)))
	c.marginBounds = func(lost fragmentSet) (low, high int) {
		low, high = groupedMarginBounds(c.roles, r, lost)
		if r <= 2 {
			low = high
		}
		return low, high
	}
	return c
}

// azureGlobals returns the coefficients of the global parities.
//
// Up to two of them give data fragment i the coefficients a_i and a_i². Think of
// a local parity as having a = 0. Two losses in one group then leave one unknown,
// with the coefficients u and u², where u is the difference of their a. So the a
// of one group must differ, and with two globals no two groups may share a
// difference. That is all that maximal recoverability takes.
//
// More globals are those of a pyramid code.
func azureGlobals(k, r int, sizes []int) []vector {
	if r > 2 {
		return pyramidGlobals(k, r)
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

// azureObstacle says why lrc:K,L,R does not exist, or returns "".
func azureObstacle(k, l, r int) string {
	if reason := groupedObstacle(k, l, r); reason != "" {
		return reason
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
