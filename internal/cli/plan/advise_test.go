package plan

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/lrc"
)

const tb = 1e12

var mixed = slices.Concat(slices.Repeat([]int64{8 * tb}, 4), slices.Repeat([]int64{4 * tb}, 6))

func advise(t *testing.T, sizes []int64, tolerance int) Advice {
	t.Helper()
	advice, err := Advise(t.Context(), sizes, tolerance, HomeServer)
	if err != nil {
		t.Fatal(err)
	}
	return advice
}

func TestFitFollowsTheAllocator(t *testing.T) {
	hours := func(bytes float64) float64 { return bytes / 200e6 / 3600 }
	for _, tc := range []struct {
		why, code string
		sizes     []int64
		want      Fit
	}{
		{"even disks", "lrc:6,2,2", slices.Repeat([]int64{4 * tb}, 10), Fit{24 * tb, 3, hours(3.6 * 4 * tb), 3}},
		{"the large disks end as mirrors", "lrc:6,2,2", mixed,
			Fit{28 * tb, 3, hours(3.6*4*tb + 4*tb), (24*3 + 4) / 28.0}},
		{"the largest disk is never full", "mirror:2", []int64{tb, 20 * tb, tb}, Fit{2 * tb, 1, hours(2 * tb), 1}},
	} {
		got := newAllocation(tc.sizes, HomeServer).fit(parse(t, tc.code))
		if got.UsableBytes != tc.want.UsableBytes || got.Tolerance != tc.want.Tolerance ||
			!within(got.RebuildHours, tc.want.RebuildHours, 1e-6) ||
			!within(got.PoolReadCost, tc.want.PoolReadCost, 1e-6) {
			t.Errorf("%s: got %+v, want %+v", tc.why, got, tc.want)
		}
	}
}

func TestAdviceIsUnbeatenAndLeavesOutNothingBetter(t *testing.T) {
	sizes := mixed[2:]
	advice := advise(t, sizes, 2)
	for _, f := range advice.Codes {
		beats := func(other Figures) bool {
			return other.Code != f.Code && other.Tolerance >= f.Tolerance && other.UsableBytes >= f.UsableBytes &&
				other.RebuildHours <= f.RebuildHours && other.PoolReadCost <= f.PoolReadCost
		}
		if i := slices.IndexFunc(advice.Codes, beats); i >= 0 {
			t.Errorf("%s is listed, but %s beats it", f.Code, advice.Codes[i].Code)
		}
		if f.Tolerance < 2 || f.N > len(sizes) {
			t.Errorf("%s is listed", f.Code)
		}
	}
	onDisks := newAllocation(sizes, HomeServer)
	for n := range len(sizes) + 1 {
		for _, code := range slices.Concat(lrc.Choices(n, 2), lrc.Choices(n, 3)) {
			left := candidate{code, onDisks.fit(code)}
			matches := func(f Figures) bool { return candidate{Fit: *f.Fit}.matches(left) }
			if !slices.ContainsFunc(advice.Codes, matches) {
				t.Errorf("nothing that is listed matches %s", code)
			}
		}
	}
}

func TestRecommendations(t *testing.T) {
	for _, tc := range []struct {
		sizes     []int64
		tolerance int
		want      string
	}{
		{[]int64{tb, tb}, 0, "mirror:2"},
		{[]int64{20 * tb, tb, tb}, 0, "mirror:2"},
		{slices.Repeat([]int64{tb}, 6), 0, "rs:4,2"},
		{slices.Repeat([]int64{tb}, 6), 3, "rs:3,3"},
		{slices.Repeat([]int64{tb}, 6), 5, "mirror:6"},
		{mixed, 0, "lrc:6,2,2"},
	} {
		if got := advise(t, tc.sizes, tc.tolerance).Recommended.Code; got != tc.want {
			t.Errorf("%v with tolerance %d: got %s, want %s", tc.sizes, tc.tolerance, got, tc.want)
		}
	}
}

func TestChartNamesEveryCodeAndLine(t *testing.T) {
	for _, names := range [][]string{{"mirror:2"}, {"rs:4,3", "rs:9,3", "rs:4,2", "lrc:12,2,2", "pyramid:12,2,2"}} {
		var codes []Figures
		for _, name := range names {
			codes = append(codes, measure(parse(t, name), HomeServer))
		}
		svg, err := SVG(codes)
		if err == nil {
			err = xml.Unmarshal(svg, new(struct{}))
		}
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range names {
			if !strings.Contains(string(svg), ">"+name+"<") {
				t.Errorf("%s is not named", name)
			}
		}
		if got, want := strings.Count(string(svg), ", survives "), max(len(names)-1, 1); got != want {
			t.Errorf("%v: the legend has %d lines, want %d", names, got, want)
		}
	}
}
