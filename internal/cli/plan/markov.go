package plan

import "time"

const (
	year = 8766 * time.Hour // 365.25 days
	// MaxYears stands for any time to data loss that is longer.
	MaxYears = 1e300
)

// A Model is the Markov model of Huang et al., "Erasure Coding in Windows Azure
// Storage", for one row of disks.
type Model struct {
	FailureRate     float64       // of one disk, in a year
	DiskSize        int64         // bytes
	RepairBandwidth int64         // bytes a second that a repair reads, from all disks together
	DetectionTime   time.Duration // how long each loss after the first lasts
}

// HomeServer suits a few hard disks whose owner is not watching them.
var HomeServer = Model{FailureRate: 0.02, DiskSize: 8e12, RepairBandwidth: 200e6, DetectionTime: 72 * time.Hour}

// readingTime is how long a repair takes to read so many bytes, in units of the given duration.
func (m Model) readingTime(bytes float64, unit time.Duration) float64 {
	return bytes / float64(m.RepairBandwidth) / unit.Seconds()
}

// A chain has a state for each number of losses that may be survived.
type chain []state

// A state has the yearly rates of the ways out of it.
type state struct {
	repair, worsen, lose float64
}

// chain takes shares as decodableShares gives them. Any part of a decodable
// pattern is decodable, so the ratio of two shares is the chance of surviving
// one more loss.
func (m Model) chain(fragments int, repairCost float64, shares []float64) chain {
	states := make(chain, len(shares)-1)
	for losses := range states {
		failures := float64(fragments-losses) * m.FailureRate
		survived := shares[losses+1] / shares[losses]
		states[losses] = state{worsen: failures * survived, lose: failures * (1 - survived)}
		if losses == 1 {
			states[losses].repair = 1 / m.readingTime(float64(m.DiskSize)*repairCost, year)
		} else if losses > 1 {
			states[losses].repair = float64(year) / float64(m.DetectionTime)
		}
	}
	return states
}

// meanTimeToLoss works down from the worst state. It never subtracts: the rates
// differ by so many orders of magnitude that a general solver would lose every digit.
func (c chain) meanTimeToLoss() float64 {
	// Stay is the mean time from entering a state until repair or data loss. Risk is the chance of the data loss.
	var stay, risk float64
	for i := len(c) - 1; i >= 0; i-- {
		s := c[i]
		losing := s.lose + s.worsen*risk
		if s.repair+losing == 0 {
			return MaxYears
		}
		stay = (1 + s.worsen*stay) / (s.repair + losing)
		risk = losing / (s.repair + losing)
	}
	return min(stay, MaxYears)
}
