package lrc

var reedSolomon = &family{
	name: "rs", parameters: "K,M", example: []int{10, 4},
	summary: "Reed-Solomon: K data and M parity fragments. Survives any M losses, and rebuilds one from K",
	obstacle: func(p []int) string {
		switch k, m := p[0], p[1]; {
		case k == 0:
			return noData
		case m == 0:
			return noRedundancy
		default:
			return tooWide(k + m)
		}
	},
	nearest: func(p []int) string { return nearestReedSolomon(p[0], p[1]) },
	construct: func(p []int) construction {
		c := systematic(p[0], p[1])
		for _, row := range cauchy(p[0], p[1]) {
			c.addParity(noGroup, row)
		}
		return c
	},
	choices: func(n, tolerance int) [][]int { return [][]int{{n - tolerance, tolerance}} },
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
