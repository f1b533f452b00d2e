package lrc

import (
	"bytes"
	"fmt"
	"slices"
)

// Encode fills every symbol of a row that is not a [Code.Home] from those that
// are. It does not allocate. It panics unless it is given a whole row of symbols
// of one length.
func (c *Code) Encode(symbols [][]byte) {
	checkShape("symbols", symbols, len(c.generator))
	evaluateAll(c.parities, symbols, symbols)
}

// Verify reports whether a row is consistent. It decodes a data symbol from each
// parity symbol in turn and compares it with the original, which costs about as
// much as [Code.Encode] but does not repeat its arithmetic. It overwrites scratch,
// which must be as long as a symbol. It does not allocate.
func (c *Code) Verify(symbols [][]byte, scratch []byte) bool {
	length := checkShape("symbols", symbols, len(c.generator))
	if len(scratch) < length {
		panic(fmt.Sprintf("lrc: scratch has %d bytes, want %d", len(scratch), length))
	}
	for offset := 0; offset < length; offset += pieceSize {
		end := min(offset+pieceSize, length)
		decoded := scratch[:end-offset]
		for _, e := range c.testDecodes {
			e.evaluate(symbols, offset, decoded)
			if !bytes.Equal(decoded, symbols[e.result][offset:end]) {
				return false
			}
		}
	}
	return true
}

func (c *Code) parityEquations() []equation {
	var equations []equation
	for symbol, row := range c.generator {
		if !slices.Contains(c.homes, symbol) {
			equations = append(equations, newEquation(symbol, c.homes, row))
		}
	}
	return equations
}

// testDecodeEquations solves each parity's equation for one of its data symbols.
func (c *Code) testDecodeEquations() []equation {
	decodes := make([]equation, len(c.parities))
	for i, parity := range c.parities {
		unknown := parity.terms[i%len(parity.terms)]
		decodes[i].result = unknown.input
		for _, t := range parity.terms {
			if t == unknown {
				t = term{parity.result, 1}
			}
			decodes[i].terms = append(decodes[i].terms, term{t.input, div(t.coefficient, unknown.coefficient)})
		}
	}
	return decodes
}
