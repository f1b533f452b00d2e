package lrc

import (
	"fmt"

	"github.com/klauspost/reedsolomon"
)

// simd has the library's kernels for one input and one output. Unlike its
// matrix encoder they never allocate, take any number of symbols, cost nothing
// for a zero coefficient, and treat a coefficient of 1 as plain XOR.
var simd reedsolomon.LowLevel

// pieceSize is how much of each symbol is worked on at a time: little enough
// that a sum stays in the L1 cache, and its inputs in L2 for the next sum.
const pieceSize = 8 << 10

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

// evaluate fills sum with the result's bytes from offset on.
func (e equation) evaluate(inputs [][]byte, offset int, sum []byte) {
	end := offset + len(sum)
	first := e.terms[0]
	simd.GalMulSlice(first.coefficient, inputs[first.input][offset:end], sum)
	for _, t := range e.terms[1:] {
		simd.GalMulSliceXor(t.coefficient, inputs[t.input][offset:end], sum)
	}
}

// evaluateAll fills the outputs that the equations give, piece by piece.
func evaluateAll(equations []equation, inputs, outputs [][]byte) {
	length := len(outputs[0])
	for offset := 0; offset < length; offset += pieceSize {
		end := min(offset+pieceSize, length)
		for _, e := range equations {
			e.evaluate(inputs, offset, outputs[e.result][offset:end])
		}
	}
}

// checkShape panics unless there are count symbols of one length, and returns that length.
func checkShape(what string, symbols [][]byte, count int) int {
	if len(symbols) != count {
		panic(fmt.Sprintf("lrc: got %d %s, want %d", len(symbols), what, count))
	}
	length := 0
	for i, s := range symbols {
		if i > 0 && len(s) != length {
			panic(fmt.Sprintf("lrc: %s differ in length: %d and %d bytes", what, length, len(s)))
		}
		length = len(s)
	}
	return length
}
