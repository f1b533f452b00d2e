package lrc

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

// repairReads is what rebuilding the fragments together reads, in fragments.
func repairReads(t *testing.T, c *Code, lost ...int) float64 {
	t.Helper()
	return float64(len(rebuild(t, c, encodedRow(c, 8), lost...).Inputs())) / float64(c.Symbols())
}

// helpers lists the fragments that a plan reads.
func helpers(c *Code, p *Plan) (fragments []int) {
	for _, symbol := range p.Inputs() {
		fragments = append(fragments, symbol/c.Symbols())
	}
	return slices.Compact(fragments)
}

// searchDistance returns the first of the smallest patterns that do not decode.
func searchDistance(c *Code) []int {
	for losses := 1; ; losses++ {
		for lost := range patterns(c.Fragments(), losses) {
			if !c.Decodable(lost) {
				return lost
			}
		}
	}
}

// checkDistance searches the matrices, and then confirms on real bytes the pattern
// that fails, and up to so many of those one smaller.
func checkDistance(t *testing.T, c *Code, confirmed int) {
	t.Helper()
	fatal := searchDistance(c)
	if len(fatal) != c.Tolerance()+1 {
		t.Fatalf("%s claims a tolerance of %d, and first fails without %v", c, c.Tolerance(), fatal)
	}
	row := encodedRow(c, 8)
	if rebuild(t, c, row, fatal...) != nil {
		t.Fatalf("%s decodes without %v after all", c, fatal)
	}
	survived := slices.Collect(patterns(c.Fragments(), c.Tolerance()))
	order := rand.New(rand.NewPCG(5, 5)).Perm(len(survived))
	for _, i := range order[:min(confirmed, len(order))] {
		if rebuild(t, c, row, survived[i]...) == nil {
			t.Fatalf("%s does not decode without %v", c, survived[i])
		}
	}
}

func TestPublishedFigures(t *testing.T) {
	for _, tc := range []struct {
		name                    string
		n, data, symbols        int
		distance                int
		worstRepair, allRepairs float64
	}{
		{"lrc+1:6,2,2", 11, 6, 11, 4, 3, 5 * 6},
		{"pyramid:12,2,2", 16, 12, 16, 4, 12, 9 * 12},
		{"pyramid:6,2,3", 11, 6, 11, 5, 6, 8*3 + 3*6},
		{"xorbas:10,2,4", 16, 10, 16, 5, 5, 16 * 5},
		{"optimal:12,6,3", 12, 6, 12, 6, 3, 6 * 6},
		{"clay:8,4", 12, 512, 768, 5, 2.75, 12 * 2.75},
		{"clay:4,2", 6, 32, 48, 3, 2.5, 6 * 2.5},
		{"clay:4,3", 7, 108, 189, 4, 2, 7 * 2},
		{"mbr:5,3", 5, 9, 20, 3, 1, 5},
		{"mbr:8,4", 8, 22, 56, 5, 1, 8},
		{"product:3,3", 16, 9, 16, 4, 3, 16 * 3},
		{"product:4,2", 15, 8, 15, 4, 2, 15 * 2},
		{"hier:24,14,12,8,3", 24, 14, 24, 6, 3, 24 * 3},
		{"mbr-lrc:5,3,2,2", 10, 16, 40, 4, 1, 10},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			c := parse(t, tc.name)
			if c.Fragments() != tc.n || c.DataSymbols() != tc.data || c.Fragments()*c.Symbols() != tc.symbols ||
				c.Tolerance()+1 != tc.distance {
				t.Errorf("%d fragments of %d symbols hold %d, and survive %d", c.Fragments(), c.Symbols(), c.DataSymbols(),
					c.Tolerance())
			}
			checkDistance(t, c, max(2000/(c.Symbols()*c.Symbols()), 6))
			var worst, all float64
			for fragment := range c.Fragments() {
				reads := repairReads(t, c, fragment)
				worst, all = max(worst, reads), all+reads
			}
			if worst != tc.worstRepair || all != tc.allRepairs {
				t.Errorf("a repair reads up to %v fragments, and all of them %v; want %v and %v", worst, all, tc.worstRepair,
					tc.allRepairs)
			}
		})
	}
}

// smallCodes yields every code of a family with numbers and fragments up to the limits.
func smallCodes(t *testing.T, f *family, largest, fragments int) (found []*Code) {
	p := make([]int, len(f.example))
	var try func(i int)
	try = func(i int) {
		if i < len(p) {
			for p[i] = 0; p[i] <= largest; p[i]++ {
				try(i + 1)
			}
		} else if f.admits(p) && len(f.construct(p).roles) <= fragments {
			found = append(found, parse(t, f.spell(p...)))
		}
	}
	try(0)
	return found
}

func TestEverySmallCode(t *testing.T) {
	for f, largest := range map[*family]int{
		azurePlusOne: 6, pyramid: 6, xorbas: 6, optimal: 11, product: 4, hierarchical: 8, clay: 3, mbr: 6, mbrLRC: 5,
	} {
		t.Run(f.name, func(t *testing.T) {
			t.Parallel()
			codes := smallCodes(t, f, largest, 12)
			if len(codes) == 0 {
				t.Fatal("there are none")
			}
			for _, c := range codes {
				checkDistance(t, c, 5)
				checkShorten(t, c)
				row := encodedRow(c, 8)
				for d, home := range c.homes {
					if !c.generator[home].isUnit(d) || c.Role(home/c.Symbols()).Parity || c.Symbols() == 1 && home != d {
						t.Errorf("%s: symbol %d is not the home of data symbol %d", c, home, d)
					}
				}
				if !c.Verify(row) {
					t.Errorf("%s: a good row does not verify", c)
				}
			}
		})
	}
}

// The comparison paper studies 9 to 19 fragments at an overhead of up to 2.
func TestOptimalExistsForEveryAdmissibleLength(t *testing.T) {
	t.Parallel()
	for n := 9; n <= 19; n++ {
		for k := (n + 1) / 2; k < n; k++ {
			for r := 2; r < k; r++ {
				if n%(r+1) == 1 || k+ceilDiv(n, r+1) > n {
					continue
				}
				c := parse(t, optimal.spell(n, k, r))
				short := (r + 1 - n%(r+1)) % (r + 1)
				if want := n - k - ceilDiv(k+short, r) + 2; c.Tolerance()+1 != want || c.DataSymbols() != k {
					t.Errorf("%s holds %d at distance %d, want %d", c, c.DataSymbols(), c.Tolerance()+1, want)
				}
				for _, fragment := range []int{0, k, n - 1} {
					if reads := repairReads(t, c, fragment); reads > float64(r) {
						t.Errorf("%s rebuilds fragment %d from %v", c, fragment, reads)
					}
				}
			}
		}
	}
}

// Groups of 5 are cosets, those of 6 unions of cosets, and those of 7 come from the search.
func TestDistanceWithEachKindOfLevelSet(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"optimal:15,8,4", "optimal:14,6,5", "optimal:16,7,6", "hier:16,7,8,4,3", "hier:18,8,6,3,2"} {
		checkDistance(t, parse(t, name), 20)
	}
}

func TestPyramidIsNotMaximallyRecoverable(t *testing.T) {
	c, s := parse(t, "pyramid:12,2,2"), shape{12, 2, 2}
	row, decoded := encodedRow(c, 8), 0
	for lost := range patterns(16, 4) {
		ok := rebuild(t, c, row, lost...) != nil
		if ok != c.Decodable(lost) || ok && !s.allows(lost) {
			t.Fatalf("without %v: decoded is %v", lost, ok)
		}
		if ok {
			decoded++
		}
	}
	if decoded != 1563 {
		t.Errorf("%d patterns of 4 decode, want 1563; lrc:12,2,2 has 1568", decoded)
	}
}

func TestProductHasTwoDisjointRepairSets(t *testing.T) {
	c := parse(t, "product:3,4")
	row := encodedRow(c, 8)
	for fragment := range c.Fragments() {
		first := rebuild(t, c, row, fragment).Inputs()
		_, cost := without(c, append(first, fragment)...)
		if second := decode(t, c, row, []int{fragment}, cost); len(first) != 3 || len(second.Inputs()) != 4 {
			t.Errorf("fragment %d is rebuilt from %v, or else from %v", fragment, first, second.Inputs())
		}
	}
}

func TestProductRepairsAnyThreeLocallyInTurn(t *testing.T) {
	c := parse(t, "product:3,3")
	row := encodedRow(c, 8)
	for pattern := range patterns(c.Fragments(), 3) {
		for lost := slices.Clone(pattern); len(lost) > 0; {
			_, cost := without(c, lost...)
			next := slices.IndexFunc(lost, func(f int) bool { return len(decode(t, c, row, []int{f}, cost).Inputs()) == 3 })
			if next < 0 {
				t.Fatalf("none of %v can be rebuilt locally", lost)
			}
			lost = slices.Delete(lost, next, next+1)
		}
		if reads := repairReads(t, c, pattern...); reads > 9 {
			t.Errorf("rebuilding %v at once reads %v", pattern, reads)
		}
	}
}

func TestHierarchyRepairsAtTheLowestLevel(t *testing.T) {
	c := parse(t, "hier:24,14,12,8,3")
	row := encodedRow(c, 8)
	for lost := range patterns(c.Fragments(), 2) {
		a, b := c.Role(lost[0]).Group, c.Role(lost[1]).Group
		read := helpers(c, rebuild(t, c, row, lost...))
		most, allowed := 6, func(group int) bool { return group == a || group == b }
		if a == b {
			most, allowed = 8, func(group int) bool { return group/3 == a/3 }
		}
		if len(read) > most || slices.ContainsFunc(read, func(f int) bool { return !allowed(c.Role(f).Group) }) {
			t.Errorf("%v, of groups %d and %d, are rebuilt from %v", lost, a, b, read)
		}
	}
}

func TestRegeneratingCodesReadEvenlyFromTheirGroup(t *testing.T) {
	for name, each := range map[string]int{"clay:8,4": 16, "clay:5,3": 9, "mbr:5,3": 1, "mbr-lrc:5,3,2,2": 1} {
		c := parse(t, name)
		row := encodedRow(c, 8)
		for lost := range c.Fragments() {
			read := make([]int, c.Fragments())
			for _, symbol := range rebuild(t, c, row, lost).Inputs() {
				read[symbol/c.Symbols()]++
			}
			for f, count := range read {
				if helps := f != lost && c.Role(f).Group == c.Role(lost).Group; helps && count != each || !helps && count != 0 {
					t.Fatalf("%s rebuilds fragment %d from this many symbols of each: %v", c, lost, read)
				}
			}
		}
	}
}

func TestChoices(t *testing.T) {
	t.Parallel()
	offered := map[*family]bool{}
	for _, size := range [][2]int{{4, 3}, {10, 3}, {12, 3}, {24, 5}} {
		for _, c := range Choices(size[0], size[1]) {
			offered[c.family] = true
			if c.Fragments() != size[0] || c.Tolerance() != size[1] {
				t.Errorf("%s is offered for %v", c, size)
			}
		}
	}
	for _, f := range families {
		if !offered[f] {
			t.Errorf("no %s code is offered", f.name)
		}
	}
	if got := slices.Concat(Choices(3, 3), Choices(3, 0), Choices(-1, -2), Choices(300, 2)); got != nil {
		t.Errorf("impossible sizes get %v", got)
	}
}

func TestSplitReconstructJoin(t *testing.T) {
	for _, f := range Families() {
		c := parse(t, f.Example)
		for _, length := range []int{0, 1, 3 * c.DataSymbols(), 1000} {
			data := randomSymbols(1, length)[0]
			row := c.Split(data)
			c.Encode(row)
			clear(row[:c.Tolerance()*c.Symbols()])
			if err := c.Reconstruct(row); err != nil || !bytes.Equal(c.Join(row)[:length], data) || c.Reconstruct(row) != nil {
				t.Errorf("%s: %d bytes do not come back: %v", c, length, err)
			}
		}
		if row := make([][]byte, c.Fragments()*c.Symbols()); c.Reconstruct(row) == nil || row[0] != nil ||
			c.Reconstruct(nil) == nil {
			t.Errorf("%s reconstructs from nothing", c)
		}
	}
}
