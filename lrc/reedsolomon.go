package lrc

// reedSolomon constructs rs:K,M.
func reedSolomon(k, m int) (construction, error) {
	switch {
	case k == 0:
		return construction{}, refuse(noData, nearestReedSolomon(k, m))
	case m == 0:
		return construction{}, refuse(noRedundancy, nearestReedSolomon(k, m))
	case k+m > maxFragments:
		return construction{}, refuse(tooWide(k+m), nearestReedSolomon(k, m))
	}
	c := systematic(k, m)
	for _, row := range cauchy(k, m) {
		c.addParity(noGroup, row)
	}
	return c, nil
}

func nearestReedSolomon(k, m int) string {
	m = min(max(m, 1), maxFragments-1)
	return spell("rs", min(max(k, 1), maxFragments-m), m)
}

// cauchy returns m rows of k coefficients, every square part of which is
// invertible. It is the Cauchy matrix 1/(x+y), for x = 0, 1, ... and
// y = 255, 254, ..., with its columns scaled so that the first row is plain XOR.
func cauchy(k, m int) []vector {
	rows := make([]vector, m)
	for x := range rows {
		rows[x] = make(vector, k)
		for i := range k {
			y := byte(fieldSize - 1 - i)
			rows[x][i] = div(y, byte(x)^y)
		}
	}
	return rows
}
