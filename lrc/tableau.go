package lrc

import "slices"

// A tableau expresses symbols in terms of a basis of the available ones.
type tableau struct {
	basis  []int    // for each column, its symbol, or vacant
	spares []spare  // the available symbols outside the basis
	wanted []vector // zero in every vacant column
	prices []int64  // for each symbol
}

type spare struct {
	symbol int
	row    vector
}

// vacant marks a column that still stands for a data symbol as such, not for anything that can be read.
const vacant = -1

// newTableau takes each available symbol in turn into the basis, if it adds
// anything. It returns nil if they do not span the wanted symbols.
func newTableau(generator []vector, want, available []int, prices []int64) *tableau {
	t := &tableau{basis: slices.Repeat([]int{vacant}, len(generator[0])), prices: prices}
	for _, symbol := range want {
		t.wanted = append(t.wanted, slices.Clone(generator[symbol]))
	}
	type pivot struct {
		row    vector
		column int
	}
	var pivots []pivot
	for _, symbol := range available {
		row := slices.Clone(generator[symbol])
		for _, p := range pivots {
			substitute(row, p.row, p.column)
		}
		column := t.vacancyFor(row)
		if column < 0 {
			t.spares = append(t.spares, spare{symbol, row})
			continue
		}
		t.basis[column] = symbol
		// Spares are zero in a vacant column, and a data symbol in its own changes nothing.
		if !row.isUnit(column) {
			pivots = append(pivots, pivot{row, column})
			for _, wanted := range t.wanted {
				substitute(wanted, row, column)
			}
		}
	}
	for _, row := range t.wanted {
		if t.vacancyFor(row) >= 0 {
			return nil
		}
	}
	return t
}

// vacancyFor returns a vacant column that row depends on, or -1.
func (t *tableau) vacancyFor(row vector) int {
	for column, c := range row {
		if c != 0 && t.basis[column] == vacant {
			return column
		}
	}
	return -1
}

// exchange swaps spare i with the symbol of a column that it depends on.
func (t *tableau) exchange(i, column int) {
	entering := t.spares[i]
	leaving := spare{t.basis[column], unitVector(len(t.basis), column)}
	t.basis[column], t.spares[i] = entering.symbol, leaving
	for _, s := range t.spares {
		substitute(s.row, entering.row, column)
	}
	for _, row := range t.wanted {
		substitute(row, entering.row, column)
	}
}

// substitute rewrites row for a basis in which entering has taken over a column.
func substitute(row, entering vector, column int) {
	if row[column] != 0 {
		factor := div(row[column], entering[column])
		row.addMultiple(factor, entering)
		row[column] = factor
	}
}

// reads reports whether any wanted symbol depends on a column.
func (t *tableau) reads(column int) bool {
	return slices.ContainsFunc(t.wanted, func(row vector) bool { return row[column] != 0 })
}

func (t *tableau) price() int64 {
	var total int64
	for column, symbol := range t.basis {
		if t.reads(column) {
			total += t.prices[symbol]
		}
	}
	return total
}

func (t *tableau) plan() *Plan {
	p := &Plan{}
	for column, symbol := range t.basis {
		if t.reads(column) {
			p.inputs = append(p.inputs, symbol)
		}
	}
	slices.Sort(p.inputs)
	positions := make([]int, len(t.basis))
	for column, symbol := range t.basis {
		positions[column], _ = slices.BinarySearch(p.inputs, symbol)
	}
	for i, row := range t.wanted {
		p.equations = append(p.equations, newEquation(i, positions, row))
	}
	return p
}
