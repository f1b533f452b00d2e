package lrc

import (
	"bytes"
	"fmt"
	"runtime"
	"slices"
	"sync"
)

// pieceSize is how much of each symbol is worked on at a time: little enough that
// the inputs of one sum are still in the L2 cache for the next.
const pieceSize = 32 << 10

// A system is some equations, none of which needs another's result.
type system struct {
	equations []equation

	// Most plans are only asked for their inputs, so the rest waits for the first use.
	arranging sync.Once
	matrix    *matrix    // may be nil
	others    []equation // those that are not in the matrix
}

// arrange splits the equations between the matrix and term-by-term evaluation. Equations of one term stay out of
// the matrix, because their input may also be their output. Sums that need only XOR are as fast without a matrix.
func (s *system) arrange() {
	var sums, copies []equation
	for _, e := range s.equations {
		if len(e.terms) > 1 {
			sums = append(sums, e)
		} else {
			copies = append(copies, e)
		}
	}
	if slices.ContainsFunc(sums, equation.multiplies) {
		s.matrix = newMatrix(sums)
	}
	s.others = copies
	if s.matrix == nil {
		s.others = s.equations
	}
}

// fill writes each result to its place among the outputs.
func (s *system) fill(inputs, outputs [][]byte) {
	s.arranging.Do(s.arrange)
	var w *workspace
	if s.matrix != nil {
		w = takeWorkspace()
		defer w.release()
	}
	length := len(outputs[0])
	for offset := 0; offset < length; offset += pieceSize {
		end := min(offset+pieceSize, length)
		if s.matrix != nil {
			sums := w.sums[:0]
			for _, result := range s.matrix.results {
				sums = append(sums, outputs[result][offset:end])
			}
			s.matrix.evaluate(w, inputs, offset, sums)
		}
		for _, e := range s.others {
			e.evaluate(inputs, offset, outputs[e.result][offset:end])
		}
	}
}

// holds reports whether the symbols, which are both inputs and results, satisfy every equation.
func (s *system) holds(symbols [][]byte) bool {
	s.arranging.Do(s.arrange)
	w := takeWorkspace()
	defer w.release()
	length := len(symbols[0])
	for offset := 0; offset < length; offset += pieceSize {
		end := min(offset+pieceSize, length)
		if s.matrix != nil {
			sums := w.sums[:0]
			for i := range s.matrix.results {
				sums = append(sums, w.computed[i][:end-offset])
			}
			s.matrix.evaluate(w, symbols, offset, sums)
			for i, result := range s.matrix.results {
				if !bytes.Equal(sums[i], symbols[result][offset:end]) {
					return false
				}
			}
		}
		sum := w.computed[0][:end-offset]
		for _, e := range s.others {
			e.evaluate(symbols, offset, sum)
			if !bytes.Equal(sum, symbols[e.result][offset:end]) {
				return false
			}
		}
	}
	return true
}

// A workspace is the memory for one evaluation of a system.
type workspace struct {
	shards            [2 * kernelSize][]byte
	sums              [kernelSize][]byte
	partial, computed *[kernelSize][pieceSize]byte
}

// spareWorkspaces keeps workspaces for reuse. Unlike a sync.Pool, it keeps them however often the collector runs.
var spareWorkspaces = make(chan *workspace, max(minSpareWorkspaces, runtime.GOMAXPROCS(0)))

const minSpareWorkspaces = 8

func takeWorkspace() *workspace {
	select {
	case w := <-spareWorkspaces:
		return w
	default:
		return &workspace{partial: new([kernelSize][pieceSize]byte), computed: new([kernelSize][pieceSize]byte)}
	}
}

func (w *workspace) release() {
	clear(w.shards[:]) // or they would keep the caller's symbols alive
	clear(w.sums[:])
	select {
	case spareWorkspaces <- w:
	default:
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
