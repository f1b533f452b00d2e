package lrc

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// A shape is an LRC without its coefficients.
type shape struct{ k, l, r int }

func (s shape) String() string { return fmt.Sprintf("lrc:%d,%d,%d", s.k, s.l, s.r) }

// group works out the documented layout without asking the code.
func (s shape) group(fragment int) int {
	small, larger := s.k/s.l, s.k%s.l
	switch {
	case fragment >= s.k+s.l:
		return -1
	case fragment >= s.k:
		return fragment - s.k
	case fragment < larger*(small+1):
		return fragment / (small + 1)
	}
	return (fragment - larger) / small
}

// allows is the paper's test: a surviving local parity stands in for one lost
// data fragment of its group, and each one left over takes a surviving global.
func (s shape) allows(lost []int) bool {
	unknowns, globals := make([]int, s.l), s.r
	for _, fragment := range lost {
		if g := s.group(fragment); g >= 0 {
			unknowns[g]++
		} else {
			globals--
		}
	}
	for _, n := range unknowns {
		globals -= max(n-1, 0)
	}
	return globals >= 0
}

// countDecodable decodes real bytes for every pattern, and holds each against the shape.
func countDecodable(t *testing.T, c *Code, s shape, losses int) (decodable, all int) {
	row := encodedRow(c, 16)
	for lost := range patterns(c.Fragments(), losses) {
		decoded := rebuild(t, c, row, lost...) != nil
		if decoded != s.allows(lost) {
			t.Fatalf("%s without %v: decoded is %v, but its shape says otherwise", c, lost, decoded)
		}
		all++
		if decoded {
			decodable++
		}
	}
	return decodable, all
}

func TestPublishedCounts(t *testing.T) {
	for _, tc := range []struct {
		shape                  shape
		losses, decodable, all int
	}{
		{shape{6, 2, 2}, 3, 120, 120},
		{shape{6, 2, 2}, 4, 180, 210},
		{shape{12, 2, 2}, 3, 560, 560},
		{shape{12, 2, 2}, 4, 1568, 1820},
		{shape{4, 2, 1}, 2, 21, 21},
		{shape{4, 2, 1}, 3, 27, 35},
	} {
		decodable, all := countDecodable(t, parse(t, tc.shape.String()), tc.shape, tc.losses)
		if decodable != tc.decodable || all != tc.all {
			t.Errorf("%s decodes %d of %d patterns of %d, want %d of %d", tc.shape, decodable, all, tc.losses, tc.decodable,
				tc.all)
		}
	}
}

// These include every LRC that a default code is shortened to.
func TestMaximallyRecoverable(t *testing.T) {
	shapes := []shape{{7, 3, 2}, {8, 3, 1}, {5, 4, 2}, {17, 1, 2}, {5, 3, 0}}
	for k := 2; k <= 12; k++ {
		shapes = append(shapes, shape{k, 2, 1}, shape{k, 2, 2})
	}
	for _, s := range shapes {
		for losses := 1; losses <= s.l+s.r+1; losses++ {
			countDecodable(t, parse(t, s.String()), s, losses)
		}
	}
}

// Wide codes have too many patterns to try, so check the condition that decides them.
func TestGroupsShareNoDifference(t *testing.T) {
	for _, s := range spreads {
		owner := map[byte]int{}
		for group := range s.subspaces {
			elements := []byte{0}
			for i := range s.size {
				a := s.element(group, i)
				for _, b := range elements {
					if other, taken := owner[a^b]; a == b || taken && other != group {
						t.Fatalf("%d subspaces of %d: difference %#x of group %d is zero or shared", s.subspaces, s.size, a^b, group)
					}
					owner[a^b] = group
				}
				elements = append(elements, a)
			}
		}
	}
}

func TestWideCodesDecodeWhatTheirShapeAllows(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, s := range []shape{{30, 2, 2}, {237, 17, 2}, {221, 33, 2}, {170, 84, 2}, {127, 127, 2}, {253, 1, 2}, {253, 2, 1}} {
		c := parse(t, s.String())
		row := encodedRow(c, 16)
		for range 40 {
			groups := []int{random.IntN(s.l), random.IntN(s.l), -1}
			near := slices.DeleteFunc(random.Perm(c.Fragments()),
				func(f int) bool { return !slices.Contains(groups, s.group(f)) })
			lost := near[:s.r+2]
			if decoded := rebuild(t, c, row, lost...) != nil; decoded != s.allows(lost) {
				t.Fatalf("%s without %v: decoded is %v, but its shape says otherwise", c, lost, decoded)
			}
		}
	}
}

func TestToleranceIsExact(t *testing.T) {
	for _, name := range []string{
		"mirror:2", "mirror:5", "rs:1,3", "rs:5,1", "rs:4,2", "rs:10,4", "rs:4,7",
		"lrc:4,2,0", "lrc:1,1,2", "lrc:3,3,1", "lrc:6,2,3", "lrc:7,3,4", "lrc:4,1,5",
	} {
		c := parse(t, name)
		row := encodedRow(c, 16)
		survives := func(losses int) bool {
			for lost := range patterns(c.Fragments(), losses) {
				if rebuild(t, c, row, lost...) == nil {
					return false
				}
			}
			return true
		}
		if !survives(c.Tolerance()) || survives(c.Tolerance()+1) {
			t.Errorf("%s claims a tolerance of %d", c, c.Tolerance())
		}
	}
}

func TestWideCodesSurviveTheirTolerance(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, name := range []string{"rs:128,128", "rs:255,1", "rs:1,255", "mirror:256", "lrc:200,36,20", "lrc:1,1,254"} {
		c := parse(t, name)
		if lost := random.Perm(c.Fragments())[:c.Tolerance()]; rebuild(t, c, encodedRow(c, 16), lost...) == nil {
			t.Errorf("%s cannot decode without %v", c, lost)
		}
	}
}

func TestRoles(t *testing.T) {
	for _, s := range []shape{{6, 2, 2}, {5, 2, 2}, {11, 4, 3}} {
		c := parse(t, s.String())
		for f := range c.Fragments() {
			if got, want := c.Role(f), (Role{Group: s.group(f), Parity: f >= s.k}); got != want {
				t.Errorf("%s fragment %d is %+v, want %+v", c, f, got, want)
			}
		}
	}
}
