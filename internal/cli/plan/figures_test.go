package plan

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/lrc"
)

func parse(t *testing.T, name string) *lrc.Code {
	t.Helper()
	code, err := lrc.Parse(name)
	if err != nil {
		t.Fatal(err)
	}
	return code
}

func within(got, want, share float64) bool { return math.Abs(got-want) <= share*math.Abs(want) }

func TestFigures(t *testing.T) {
	type facts struct{ k, distance, degraded, smallRead, arc, nrc, rd float64 }
	for name, want := range map[string]facts{
		"mirror:3":       {1, 3, 1, 1, 1, 3, 1},
		"rs:10,4":        {10, 5, 10, 10, 10, 14, 2.8},
		"lrc:6,2,2":      {6, 4, 3, 3, 3.6, 6, 1.5},
		"lrc:6,3,2":      {6, 4, 2, 2, 30.0 / 11, 5, 1.25},
		"lrc:5,2,2":      {5, 4, 2.6, 2.6, 28.0 / 9, 5.6, 1.4},
		"lrc:12,2,2":     {12, 4, 6, 6, 6.75, 9, 2.25},
		"lrc+1:6,2,2":    {6, 4, 3, 3, 30.0 / 11, 5, 1.25},
		"xorbas:10,2,4":  {10, 5, 5, 5, 5, 8, 1.6},
		"optimal:12,6,3": {6, 6, 3, 3, 3, 6, 1},
		"clay:4,2":       {4, 3, 2.5, 6, 2.5, 3.75, 1.25},
		"mbr:5,3":        {2.25, 3, 1, 1, 1, 20.0 / 9, 20.0 / 27},
	} {
		f := measure(parse(t, name), HomeServer)
		got := []float64{f.K, float64(f.Distance), f.DegradedCost, f.SmallReadCost, f.ARC, f.NRC, f.RDRatio}
		wanted := []float64{want.k, want.distance, want.degraded, want.smallRead, want.arc, want.nrc, want.rd}
		if !slices.EqualFunc(got, wanted, func(a, b float64) bool { return within(a, b, 1e-12) }) ||
			len(f.Sampled) > 0 {
			t.Errorf("%s: got %v, sampling %v; want %v", name, got, f.Sampled, wanted)
		}
	}
}

func TestSharesAreCounted(t *testing.T) {
	for name, want := range map[string][]float64{
		"rs:4,2":     {1, 1, 1, 0},
		"lrc:6,2,2":  {1, 1, 1, 1, 180.0 / 210, 0},
		"lrc:12,2,2": {1, 1, 1, 1, 1568.0 / 1820, 0},
		// Four losses are fatal on the corners of a rectangle, and five if they include those.
		"product:2,2": {1, 1, 1, 1, 117.0 / 126, 81.0 / 126, 0},
	} {
		if got, _ := decodableShares(parse(t, name)); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestSampleAgreesWithTheCount(t *testing.T) {
	code := parse(t, "product:3,3")
	lifetimes := sampleLifetimes(code)
	for losses := 4; losses <= 7; losses++ {
		first, _ := slices.BinarySearch(lifetimes, losses)
		if got, want := 1-float64(first)/float64(len(lifetimes)), countShare(code, losses); math.Abs(got-want) > 0.01 {
			t.Errorf("%d losses: the sample says %v, and the count %v", losses, got, want)
		}
	}
}

func TestWideCodesAreSampledAndSaySo(t *testing.T) {
	f := measure(parse(t, "lrc:200,16,2"), HomeServer)
	if f.Distance != 4 || !slices.Contains(f.Sampled, 4) || slices.Contains(f.Sampled, 3) || f.Decodable[4] >= 1 ||
		f.Decodable[4] < 0.99 {
		t.Errorf("%+v", f)
	}
	f = measure(parse(t, "mirror:256"), HomeServer)
	if _, err := json.Marshal(f); err != nil || f.Distance != 256 || f.MTTDLYears != MaxYears {
		t.Errorf("distance %d, and %v years: %v", f.Distance, f.MTTDLYears, err)
	}
}

func TestInterruption(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Advise(ctx, []int64{1e12, 1e12}, 0, HomeServer); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
