package segment

// run is some symbols that lie one after another in a cell.
type run struct{ first, count int }

func (r run) last() int { return r.first + r.count - 1 }

func (r run) symbols() []int {
	symbols := make([]int, r.count)
	for i := range symbols {
		symbols[i] = r.first + i
	}
	return symbols
}

// runAround is the longest run that holds data symbol d among its neighbours in
// the data. A stream loads and caches it as one.
func (i Info) runAround(d int) run {
	code := i.Code
	continues := func(d int) bool {
		return d > 0 && d < code.DataSymbols() && code.Home(d) == code.Home(d-1)+1 && code.Home(d)%code.Symbols() != 0
	}
	from, to := d, d+1
	for continues(from) {
		from--
	}
	for continues(to) {
		to++
	}
	return run{code.Home(from), to - from}
}
