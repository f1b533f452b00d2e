package lrc

import (
	"slices"

	"github.com/klauspost/reedsolomon"
)

// kernelSize is the most inputs, and the most outputs, of the library's matrix
// kernels. Its encoder takes more, but then does without GFNI.
const kernelSize = 10

// A matrix evaluates a few equations at once, loading each input only once. That is
// much faster than term by term, though each call of a kernel makes the library
// allocate up to 1 KiB.
type matrix struct {
	results []int
	passes  []pass
}

// A pass sums the terms of some of the inputs, for the equations that have any.
type pass struct {
	inputs  []int
	outputs []output
	encoder reedsolomon.Encoder
}

type output struct {
	equation int
	partial  bool // an earlier pass has begun the sum
}

// newMatrix returns nil unless the equations are few, and have many of their inputs in common.
func newMatrix(equations []equation) *matrix {
	if len(equations) > kernelSize {
		return nil
	}
	m := new(matrix)
	var inputs []int
	for _, e := range equations {
		m.results = append(m.results, e.result)
		for _, t := range e.terms {
			inputs = append(inputs, t.input)
		}
	}
	terms := len(inputs)
	inputs = slices.Compact(slices.Sorted(slices.Values(inputs)))
	if 2*terms < len(inputs)*len(equations) {
		return nil
	}
	begun := make([]bool, len(equations))
	for some := range slices.Chunk(inputs, ceilDiv(len(inputs), ceilDiv(len(inputs), kernelSize))) {
		m.passes = append(m.passes, newPass(equations, some, begun))
	}
	return m
}

func newPass(equations []equation, inputs []int, begun []bool) pass {
	p := pass{inputs: inputs}
	var rows [][]byte
	for i, e := range equations {
		if row := e.coefficients(inputs); row.weight() > 0 {
			rows, p.outputs = append(rows, row), append(p.outputs, output{i, begun[i]})
			begun[i] = true
		}
	}
	var err error
	p.encoder, err = reedsolomon.New(len(inputs), len(rows),
		reedsolomon.WithCustomMatrix(rows), reedsolomon.WithMaxGoroutines(1), reedsolomon.WithInversionCache(false))
	if err != nil {
		panic(err) // New fails only for a matrix of the wrong shape
	}
	return p
}

// evaluate fills sums, which are one piece long at most, with the results' bytes from offset on.
func (m *matrix) evaluate(w *workspace, inputs [][]byte, offset int, sums [][]byte) {
	length := len(sums[0])
	for _, p := range m.passes {
		shards := w.shards[:0]
		for _, input := range p.inputs {
			shards = append(shards, inputs[input][offset:offset+length])
		}
		for _, o := range p.outputs {
			if o.partial {
				shards = append(shards, w.partial[o.equation][:length])
			} else {
				shards = append(shards, sums[o.equation])
			}
		}
		if err := p.encoder.Encode(shards); err != nil {
			panic(err) // Encode fails only for shards of the wrong shape
		}
		for _, o := range p.outputs {
			if o.partial {
				simd.GalMulSliceXor(1, w.partial[o.equation][:length], sums[o.equation])
			}
		}
	}
}
