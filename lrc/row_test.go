package lrc

import (
	"bytes"
	"errors"
	"iter"
	"math/rand/v2"
	"slices"
	"testing"
)

func parse(t testing.TB, name string) *Code {
	t.Helper()
	c, err := Parse(name)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// randomSymbols returns the same bytes on every run.
func randomSymbols(count, length int) [][]byte {
	source := rand.NewChaCha8([32]byte{byte(count)})
	symbols := make([][]byte, count)
	for i := range symbols {
		symbols[i] = make([]byte, length)
		_, _ = source.Read(symbols[i])
	}
	return symbols
}

func encodedRow(c *Code, length int) [][]byte {
	row := randomSymbols(c.Fragments()*c.Symbols(), length)
	c.Encode(row)
	return row
}

func pick(row [][]byte, symbols []int) (picked [][]byte) {
	for _, s := range symbols {
		picked = append(picked, row[s])
	}
	return picked
}

// without returns the symbols of the lost fragments, and a cost of 1 for all others.
func without(c *Code, lost ...int) (symbols, cost []int) {
	cost = slices.Repeat([]int{1}, c.Fragments()*c.Symbols())
	for s := range cost {
		if slices.Contains(lost, s/c.Symbols()) {
			symbols, cost[s] = append(symbols, s), Unavailable
		}
	}
	return symbols, cost
}

// decode returns a plan that it has seen give the right bytes, or nil if there is none.
func decode(t testing.TB, c *Code, row [][]byte, want, cost []int) *Plan {
	p, err := c.Plan(want, cost)
	if errors.Is(err, ErrUndecodable) {
		return nil
	}
	if err != nil {
		t.Fatal(err)
	}
	if slices.ContainsFunc(p.Inputs(), func(s int) bool { return cost[s] == Unavailable }) {
		t.Fatalf("%s reads %v at costs %v", c, p.Inputs(), cost)
	}
	outputs := randomSymbols(len(want), len(row[0]))
	p.Apply(pick(row, p.Inputs()), outputs)
	if !slices.EqualFunc(outputs, pick(row, want), bytes.Equal) {
		t.Fatalf("%s decodes %v wrongly at costs %v", c, want, cost)
	}
	return p
}

func rebuild(t testing.TB, c *Code, row [][]byte, lost ...int) *Plan {
	want, cost := without(c, lost...)
	return decode(t, c, row, want, cost)
}

// patterns yields every way to choose k of n.
func patterns(n, k int) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		if k == 0 {
			yield(nil)
			return
		}
		for last := k - 1; last < n; last++ {
			for rest := range patterns(last, k-1) {
				if !yield(append(rest, last)) {
					return
				}
			}
		}
	}
}

// slowMul multiplies bit by bit, sharing nothing with the tables and kernels.
func slowMul(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ a>>7*0x1D
	}
	return product
}

func slowSum(coefficients []byte, symbols [][]byte) []byte {
	sum := make([]byte, len(symbols[0]))
	for i, c := range coefficients {
		for at, b := range symbols[i] {
			sum[at] ^= slowMul(b, c)
		}
	}
	return sum
}
