package lrc

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
)

func TestOneLossIsRepairedByXORInItsGroup(t *testing.T) {
	for _, s := range []shape{{6, 2, 2}, {12, 2, 2}, {4, 2, 1}, {7, 3, 2}, {12, 3, 4}} {
		c := parse(t, s.String())
		row := encodedRow(c, 16)
		for lost := range s.k + s.l {
			var others []int
			for f := range c.Fragments() {
				if f != lost && s.group(f) == s.group(lost) {
					others = append(others, f)
				}
			}
			p := rebuild(t, c, row, lost)
			if !slices.Equal(p.Inputs(), others) || !bytes.Equal(p.Coefficients()[0], bytes.Repeat([]byte{1}, len(others))) {
				t.Errorf("%s rebuilds %d as %v of %v, want the XOR of %v", c, lost, p.Coefficients(), p.Inputs(), others)
			}
		}
	}
}

func TestAverageRepairCost(t *testing.T) {
	for name, want := range map[string]float64{"lrc:6,2,2": 3.6, "lrc:12,2,2": 6.75, "rs:10,4": 10, "mirror:3": 1} {
		c := parse(t, name)
		reads := 0
		for lost := range c.Fragments() {
			reads += len(rebuild(t, c, encodedRow(c, 16), lost).Inputs())
		}
		if got := float64(reads) / float64(c.Fragments()); got != want {
			t.Errorf("%s reads %v fragments for each one rebuilt, want %v", c, got, want)
		}
	}
}

func TestCostsSteerThePlan(t *testing.T) {
	const x, huge = Unavailable, math.MaxInt
	for _, tc := range []struct {
		why, name          string
		want, cost, inputs []int
	}{
		{"healthy", "lrc:6,2,2", []int{4, 1, 4}, []int{1, 1, 1, 1, 1, 1, 1, 1, 1, 1}, []int{1, 4}},
		{"slow, but cheaper than its group", "lrc:6,2,2", []int{0}, []int{3, 1, 1, 1, 1, 1, 1, 1, 1, 1}, []int{0}},
		{"slower than its group", "lrc:6,2,2", []int{0}, []int{4, 1, 1, 1, 1, 1, 1, 1, 1, 1}, []int{1, 2, 6}},
		{"other data in memory", "lrc:6,2,2", []int{0}, []int{x, 0, 0, 0, 0, 0, 2, 2, 1, 2}, []int{1, 2, 3, 4, 5, 8}},
		{"all free", "lrc:6,2,2", []int{0}, []int{x, 0, 0, 0, 0, 0, 0, 0, 0, 0}, []int{1, 2, 6}},
		{"another group beyond repair", "lrc:6,2,2", []int{0}, []int{x, 1, 1, x, x, x, 1, x, x, x}, []int{1, 2, 6}},
		{"cheap symbols that do not help", "rs:4,3", []int{4, 5}, []int{3, 1, 1, 3, 3, 3, 3}, []int{4, 5}},
		{"nearest copy", "mirror:3", []int{0}, []int{3, 2, 1}, []int{2}},
		{"huge costs", "rs:2,2", []int{0}, []int{x, huge, huge, 1}, []int{1, 3}},
		{"nothing wanted", "mirror:2", nil, []int{x, x}, nil},
	} {
		c := parse(t, tc.name)
		if p := decode(t, c, encodedRow(c, 16), tc.want, tc.cost); p == nil || !slices.Equal(p.Inputs(), tc.inputs) {
			t.Errorf("%s: got %+v, want inputs %v", tc.why, p, tc.inputs)
		}
	}
}

// spans is textbook elimination, sharing nothing with the planner.
func spans(generator []vector, inputs, want []int) bool {
	var echelon []vector
	reduce := func(symbol int) vector {
		row := slices.Clone(generator[symbol])
		for _, e := range echelon {
			row.addMultiple(div(row[e.leading()], e[e.leading()]), e)
		}
		return row
	}
	for _, symbol := range inputs {
		if row := reduce(symbol); row.leading() >= 0 {
			echelon = append(echelon, row)
		}
	}
	return !slices.ContainsFunc(want, func(symbol int) bool { return reduce(symbol).leading() >= 0 })
}

func totalCost(inputs, cost []int) (total int) {
	for _, s := range inputs {
		if cost[s] == Unavailable {
			return math.MaxInt
		}
		total += cost[s]
	}
	return total
}

// The search is not exhaustive, so each code is allowed to miss the cheapest plan now and then.
func TestPlansAgainstEverySetOfInputs(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	levels := []int{Unavailable, 0, 1, 1, 1, 1, 2, 3, 10}
	const trials, allowedMisses = 1000, 3
	for _, name := range []string{"rs:4,3", "lrc:4,2,1", "lrc:5,2,2", "lrc:6,2,2", "lrc:6,3,2", "lrc:6,2,3", "lrc:8,2,2"} {
		c := parse(t, name)
		row, n := encodedRow(c, 16), c.Fragments()
		var sets [][]int
		for size := range c.DataSymbols() {
			sets = slices.AppendSeq(sets, patterns(n, size+1))
		}
		misses := 0
		for range trials {
			want, cost := without(c, random.Perm(n)[:1+random.IntN(3)]...)
			for s := range cost {
				if cost[s] != Unavailable || random.IntN(3) == 0 {
					cost[s] = levels[random.IntN(len(levels))]
				}
			}
			planned := math.MaxInt
			if p := decode(t, c, row, want, cost); p != nil {
				planned = totalCost(p.Inputs(), cost)
			}
			if !slices.ContainsFunc(sets, func(inputs []int) bool {
				return totalCost(inputs, cost) < planned && spans(c.generator, inputs, want)
			}) {
				continue
			}
			misses++
			if misses > allowedMisses || planned == math.MaxInt || totalCost(want, cost) < planned {
				t.Fatalf("%s: miss %d: %v at costs %v can be had for less than %d", c, misses, want, cost, planned)
			}
		}
		t.Logf("%s: %d of %d plans are not the cheapest", c, misses, trials)
	}
}

func TestCoefficientsGiveTheWantedSymbols(t *testing.T) {
	c, lost := parse(t, "lrc:6,2,2"), []int{0, 1, 4, 7}
	row := encodedRow(c, 50)
	p := rebuild(t, c, row, lost...)
	for i, coefficients := range p.Coefficients() {
		if !bytes.Equal(slowSum(coefficients, pick(row, p.Inputs())), row[lost[i]]) {
			t.Errorf("coefficients %x do not give symbol %d", coefficients, lost[i])
		}
	}
}

func TestBadRequests(t *testing.T) {
	c := parse(t, "mirror:2")
	for _, tc := range []struct{ want, cost []int }{
		{[]int{0}, nil}, {[]int{0}, []int{1, 1, 1}}, {[]int{0}, []int{1, -2}}, {[]int{2}, []int{1, 1}},
		{[]int{-1}, []int{1, 1}},
		{nil, []int{0, 1, 1}}, // hashes like the good request below
	} {
		decode(t, c, encodedRow(c, 1), []int{0}, []int{1, 1})
		if _, err := c.Plan(tc.want, tc.cost); err == nil || errors.Is(err, ErrUndecodable) {
			t.Errorf("Plan(%v, %v): %v", tc.want, tc.cost, err)
		}
	}
}

func TestPlanCacheIsBoundedAndShared(t *testing.T) {
	c := parse(t, "rs:3,2")
	row := encodedRow(c, 16)
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			want, cost := without(c, 0)
			for i := range 2 * cachedPlans {
				cost[1+i%4] = i
				p, err := c.Plan(want, cost)
				if err != nil || slices.Contains(p.Inputs(), 1+i%4) && i > 1 {
					t.Errorf("at costs %v: %+v, %v", cost, p, err)
					return
				}
				out := make([]byte, 16)
				if p.Apply(pick(row, p.Inputs()), [][]byte{out}); !bytes.Equal(out, row[0]) {
					t.Errorf("wrong bytes at costs %v", cost)
				}
			}
		})
	}
	readers.Wait()
	if n := c.plans.Len(); n != cachedPlans {
		t.Errorf("%d plans are cached, want %d", n, cachedPlans)
	}
}

// stacked puts several rows of a code into one, as the slots of its fragments.
func stacked(c *Code, slots int) *Code {
	s := construction{roles: c.roles, tolerance: c.tolerance}
	for _, row := range c.generator {
		for slot := range slots {
			wide := make(vector, len(row)*slots)
			copy(wide[slot*len(row):], row)
			s.generator = append(s.generator, wide)
		}
	}
	for slot := range slots {
		for _, home := range c.homes {
			s.homes = append(s.homes, home*slots+slot)
		}
	}
	return newCode("stacked "+c.name, s)
}

func TestSeveralSymbolsInAFragment(t *testing.T) {
	checkMargins(t, stacked(parse(t, "lrc:4,2,1"), 3))

	c := stacked(parse(t, "lrc:6,2,2"), 64)
	if c.Symbols() != 64 || c.DataSymbols() != 384 || c.Redundancy() != 4 {
		t.Errorf("%d symbols in a fragment, %d of data, redundancy %d", c.Symbols(), c.DataSymbols(), c.Redundancy())
	}
	row := encodedRow(c, 70)
	if !c.Verify(row) || rebuild(t, c, row, 0, 1, 3, 7) == nil {
		t.Error("a row of 640 symbols does not decode")
	}
	_, cost := without(c, 0)
	if got, want := decode(t, c, row, []int{5}, cost).Inputs(),
		[]int{64 + 5, 2*64 + 5, 6*64 + 5}; !slices.Equal(got, want) {
		t.Errorf("one slot is rebuilt from %v, want %v", got, want)
	}
}
