package lrc

import (
	"slices"

	"github.com/klauspost/reedsolomon"
)

// simd has the library's kernels for one input and one output. They cost nothing
// for a zero coefficient, and treat a coefficient of 1 as plain XOR.
var simd reedsolomon.LowLevel

// An equation gives one symbol as a sum of multiples of others.
type equation struct {
	result int
	terms  []term // never empty
}

type term struct {
	input       int
	coefficient byte
}

// newEquation leaves out zero coefficients. Coefficient i belongs to inputs[i].
func newEquation(result int, inputs []int, coefficients vector) equation {
	e := equation{result: result}
	for i, c := range coefficients {
		if c != 0 {
			e.terms = append(e.terms, term{inputs[i], c})
		}
	}
	return e
}

// multiplies reports whether any term takes more than an XOR.
func (e equation) multiplies() bool {
	return slices.ContainsFunc(e.terms, func(t term) bool { return t.coefficient != 1 })
}

func (e equation) coefficients(inputs []int) vector {
	row := make(vector, len(inputs))
	for _, t := range e.terms {
		if i := slices.Index(inputs, t.input); i >= 0 {
			row[i] = t.coefficient
		}
	}
	return row
}

// evaluate fills sum with the result's bytes from offset on.
func (e equation) evaluate(inputs [][]byte, offset int, sum []byte) {
	end := offset + len(sum)
	first := e.terms[0]
	simd.GalMulSlice(first.coefficient, inputs[first.input][offset:end], sum)
	for _, t := range e.terms[1:] {
		simd.GalMulSliceXor(t.coefficient, inputs[t.input][offset:end], sum)
	}
}
