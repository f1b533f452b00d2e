package lrc

import (
	"errors"
	"fmt"
	"slices"
)

// Unavailable is the cost of a symbol that cannot be read.
const Unavailable = -1

// ErrUndecodable means that the available symbols do not determine the wanted ones.
var ErrUndecodable = errors.New("too many fragments are lost to decode")

// A Plan computes some symbols of a row from others. It is immutable and safe
// for concurrent use.
type Plan struct {
	inputs []int
	system // in terms of positions among the inputs and outputs
}

const cachedPlans = 1024

// planned is a request with its answer.
type planned struct {
	want, cost []int
	plan       *Plan // nil if undecodable
}

// Plan chooses which symbols to read to get the wanted ones, given what reading
// each symbol of the row would cost: zero or more, or [Unavailable]. A wanted
// symbol that is available may be its own input.
//
// It returns [ErrUndecodable] only if no choice would do. Otherwise it looks for
// the least total cost, and then for the fewest inputs. That search is not
// exhaustive: with uneven costs it can, rarely, miss the very cheapest plan.
//
// Recent plans are remembered, and asking for one again does not allocate. Use
// a few levels of cost, not raw measurements, so that requests repeat.
func (c *Code) Plan(want, cost []int) (*Plan, error) {
	key := hashRequest(want, cost)
	p, ok := c.plans.Get(key)
	if !ok || !slices.Equal(p.want, want) || !slices.Equal(p.cost, cost) {
		if err := c.checkRequest(want, cost); err != nil {
			return nil, err
		}
		p = &planned{want: slices.Clone(want), cost: slices.Clone(cost)}
		p.plan = c.cheapestPlan(p.want, p.cost)
		c.plans.Add(key, p)
	}
	if p.plan == nil {
		return nil, ErrUndecodable
	}
	return p.plan, nil
}

// hashRequest is FNV-1a on whole words.
func hashRequest(want, cost []int) uint64 {
	const offsetBasis, prime = 14695981039346656037, 1099511628211
	hash := uint64(offsetBasis)
	for _, numbers := range [...][]int{want, cost} {
		for _, n := range numbers {
			hash = (hash ^ uint64(n)) * prime
		}
	}
	return hash
}

func (c *Code) checkRequest(want, cost []int) error {
	symbols := len(c.generator)
	if len(cost) != symbols {
		return fmt.Errorf("code %s needs a cost for each of its %d symbols, got %d", c, symbols, len(cost))
	}
	if least := slices.Min(cost); least < Unavailable {
		return fmt.Errorf("cost %d is negative: use Unavailable to exclude a symbol", least)
	}
	for _, symbol := range want {
		if symbol < 0 || symbol >= symbols {
			return fmt.Errorf("code %s has no symbol %d: they run from 0 to %d", c, symbol, symbols-1)
		}
	}
	return nil
}

// Inputs returns the symbols to read, in ascending order. The slice is shared:
// do not modify it.
func (p *Plan) Inputs() []int { return slices.Clip(p.inputs) }

// Coefficients returns a new matrix with a row for each wanted symbol and a
// column for each input. A wanted symbol is the sum of the inputs, each
// multiplied by its coefficient in GF(2^8).
func (p *Plan) Coefficients() [][]byte {
	rows := make([][]byte, len(p.equations))
	for i, e := range p.equations {
		rows[i] = make([]byte, len(p.inputs))
		for _, t := range e.terms {
			rows[i][t.input] = t.coefficient
		}
	}
	return rows
}

// Apply fills outputs, in the order they were wanted, from inputs, in the order
// of [Plan.Inputs]. All must have one length, or it panics. An output must not
// overlap an input, except that a symbol that is its own input may use one slice
// as both.
func (p *Plan) Apply(inputs, outputs [][]byte) {
	in := checkShape("inputs", inputs, len(p.inputs))
	out := checkShape("outputs", outputs, len(p.equations))
	if in != out {
		panic(fmt.Sprintf("lrc: inputs have %d bytes and outputs %d", in, out))
	}
	if out > 0 {
		p.fill(inputs, outputs)
	}
}
