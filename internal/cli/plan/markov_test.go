package plan

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestClosedForms(t *testing.T) {
	m := HomeServer
	l, second := m.FailureRate, float64(year)/float64(m.DetectionTime)
	mirror := year.Seconds() * float64(m.RepairBandwidth) / float64(m.DiskSize)
	raid := mirror / 4
	// With three copies, the times to get from each number of losses to the next.
	toOne := 1 / (3 * l)
	toTwo := (1 + mirror*toOne) / (2 * l)
	for name, want := range map[string]float64{
		"mirror:2": (3*l + mirror) / (2 * l * l),
		"rs:4,1":   (9*l + raid) / (20 * l * l),
		"mirror:3": toOne + toTwo + (1+second*toTwo)/l,
	} {
		if got := measure(parse(t, name), m).MTTDLYears; !within(got, want, 1e-12) {
			t.Errorf("%s lasts %v years, want %v", name, got, want)
		}
	}
}

// These are what the model gives as the paper words it, which is not its Table 1.
func TestAzureParameters(t *testing.T) {
	azure := Model{
		FailureRate: 0.2, DiskSize: 16e12, RepairBandwidth: 399 * 125e6 / 10, DetectionTime: 30 * time.Minute,
	}
	for name, want := range map[string]float64{"mirror:3": 3.6e9, "rs:6,3": 1.0e11, "lrc:6,2,2": 7.3e11} {
		if got := measure(parse(t, name), azure).MTTDLYears; !within(got, want, 0.05) {
			t.Errorf("%s lasts %.2e years, want %.1e", name, got, want)
		}
	}
}

// The run fails and mends actual fragments, and asks the code when the data is
// gone. It knows nothing of shares or of the chain.
func TestMonteCarlo(t *testing.T) {
	const runs = 3000
	m := Model{FailureRate: 1, DiskSize: 8e12, RepairBandwidth: 4e6, DetectionTime: year / 5}
	random := rand.New(rand.NewPCG(9, 9))
	for _, name := range []string{"rs:4,2", "lrc:6,2,2"} {
		code := parse(t, name)
		f := measure(code, m)
		var years float64
		for range runs {
			// The first so many fragments of the order are lost.
			order, lost := random.Perm(f.N), 0
			for code.Decodable(order[:lost]) {
				failures := float64(f.N - lost)
				repairs := []float64{0, 4e6 * year.Seconds() / (8e12 * f.ARC), 5}[min(lost, 2)]
				years += random.ExpFloat64() / (failures + repairs)
				if random.Float64()*(failures+repairs) < failures {
					i := lost + random.IntN(f.N-lost)
					order[lost], order[i] = order[i], order[lost]
					lost++
				} else {
					i := random.IntN(lost)
					lost--
					order[lost], order[i] = order[i], order[lost]
				}
			}
		}
		t.Logf("%s: %.3f years in the run, and %.3f by the chain", name, years/runs, f.MTTDLYears)
		if !within(years/runs, f.MTTDLYears, 0.05) {
			t.Errorf("%s lasts %v years in the run, and %v by the chain", name, years/runs, f.MTTDLYears)
		}
	}
}
