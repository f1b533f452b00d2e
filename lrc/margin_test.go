package lrc

import (
	"slices"
	"testing"
)

// checkMargins compares Margin with its definition, for every pattern.
func checkMargins(t *testing.T, c *Code) {
	row := encodedRow(c, 8)
	margins := make([]int, 1<<c.Fragments())
	for set := len(margins) - 1; set >= 0; set-- {
		var lost []int
		worst := c.Fragments()
		for f := range c.Fragments() {
			if set&(1<<f) != 0 {
				lost = append(lost, f)
			} else {
				worst = min(worst, margins[set|1<<f])
			}
		}
		margins[set] = worst + 1
		if lost != nil && rebuild(t, c, row, lost...) == nil {
			margins[set] = -1
		}
		if got := c.Margin(lost); got != margins[set] {
			t.Fatalf("%s without %v has margin %d, want %d", c, lost, got, margins[set])
		}
	}
}

func TestMarginOfEveryPattern(t *testing.T) {
	for _, name := range []string{
		"mirror:3", "rs:4,3", "lrc:5,3,0", "lrc:4,2,1", "lrc:6,2,2", "lrc:7,3,2", "lrc:3,3,2", "lrc:7,3,3", "lrc:6,2,4",
		"lrc+1:4,2,2", "pyramid:6,2,2", "xorbas:6,2,3", "optimal:10,5,3", "product:2,2", "clay:3,2", "mbr:6,4",
		"mbr-lrc:5,3,2,2",
	} {
		checkMargins(t, parse(t, name))
	}
}

func TestMarginOfWideCodes(t *testing.T) {
	for _, tc := range []struct {
		name        string
		lost        []int
		least, most int
	}{
		{"rs:128,128", nil, 128, 128},
		{"rs:200,56", []int{255, 7, 7, 64}, 53, 53},
		{"lrc:200,16,2", []int{0, 20, 40, 60, 80}, 2, 2},
		{"lrc:200,20,30", []int{0, 1}, 29, 29},
		{"lrc:200,20,30", []int{0, 20, 40}, 28, 30},
		{"lrc:200,20,4", []int{0, 20, 40, 60, 80, 100}, 2, 4},
	} {
		if got := parse(t, tc.name).Margin(tc.lost); got < tc.least || got > tc.most {
			t.Errorf("%s without %v has margin %d, want %d to %d", tc.name, tc.lost, got, tc.least, tc.most)
		}
	}
}

func TestMarginDoesNotAllocateWhenRepeated(t *testing.T) {
	c, lost := parse(t, "lrc:12,2,2"), []int{9, 1}
	if n := testing.AllocsPerRun(10, func() { c.Margin(lost) }); n != 0 || !slices.Equal(lost, []int{9, 1}) {
		t.Errorf("%v allocations, and the argument is now %v", n, lost)
	}
}
