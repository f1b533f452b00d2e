package lrc

import "slices"

// Encode fills every symbol of a row that is not a [Code.Home] from those that
// are. It panics unless it is given a whole row of symbols of one length.
func (c *Code) Encode(symbols [][]byte) {
	checkShape("symbols", symbols, len(c.generator))
	c.parities.fill(symbols, symbols)
}

// Verify reports whether a row is consistent. It decodes a data symbol from each
// parity symbol and compares it with the original, which costs about as much as
// [Code.Encode] but does not repeat its arithmetic. It panics as that does.
func (c *Code) Verify(symbols [][]byte) bool {
	checkShape("symbols", symbols, len(c.generator))
	return c.testDecodes.holds(symbols)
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
	decodes := make([]equation, len(c.parities.equations))
	for i, parity := range c.parities.equations {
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
