package lrc

// A spread is a set of GF(2)-subspaces of the field that meet only in zero. The
// difference of two elements stays in their subspace, so local groups that take
// their coefficients from different subspaces share no difference.
type spread struct {
	subspaces int
	size      int // non-zero elements in each
	element   func(subspace, i int) byte
}

var wholeField = cosets(255)

// spreads is in order of preference, which is part of the format.
var spreads = []spread{cosets(15), wholeField, cosets(3), cosets(1), {33, 7, threeDimensional}}

// spreadFor finds a spread with room for that many groups of that size.
func spreadFor(groups, size int) (spread, bool) {
	for _, s := range spreads {
		if groups <= s.subspaces && size <= s.size {
			return s, true
		}
	}
	return spread{}, false
}

// cosets returns the multiples of the subfield that has size non-zero elements.
func cosets(size int) spread {
	count := (fieldSize - 1) / size
	return spread{count, size, func(coset, i int) byte { return exp(coset + i*count) }}
}

// threeDimensional stands in for GF(8), which is not a subfield. It splits a
// byte into 3 bits and 5. Subspace m holds the pairs (x, m·x), multiplied in
// GF(32), and the last one holds the pairs (0, x).
func threeDimensional(m, i int) byte {
	const polynomial = 0b100101
	x := i + 1
	if m == 32 {
		return byte(x)
	}
	product := 0
	for bit := 2; bit >= 0; bit-- {
		product <<= 1
		product ^= product>>5*polynomial ^ (x>>bit&1)*m
	}
	return byte(x<<5 | product)
}
