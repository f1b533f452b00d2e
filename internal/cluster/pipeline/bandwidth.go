package pipeline

import (
	"maps"
	"math/bits"
	"slices"
)

// slowness is how many times a link's speed must double to be the usual one.
// So coarse a measure keeps noise from moving chains about.
type slowness int

const broken slowness = 64

// A survey is the measured links among some servers, and what they suggest of the others.
type survey struct {
	servers map[string]server
	speeds  map[link]uint64
	usual   uint64

	outOf, into, around map[string]kin
	acrossRacks         kin
}

// kin are measured links with something in common.
type kin struct {
	count   int
	fastest uint64
}

func (k kin) with(speed uint64) kin { return kin{k.count + 1, max(k.fastest, speed)} }

// limit takes one slow link for chance, and two with no fast one for a pattern.
func (k kin) limit(speed uint64) uint64 {
	if k.count < 2 {
		return speed
	}
	return min(speed, k.fastest)
}

func newSurvey(servers map[string]server, speeds map[link]uint64) *survey {
	s := &survey{servers: servers, speeds: speeds, usual: 1, outOf: map[string]kin{}, into: map[string]kin{}, around: map[string]kin{}}
	if len(speeds) > 0 {
		s.usual = slices.Sorted(maps.Values(speeds))[len(speeds)/2]
	}
	for l, speed := range speeds {
		s.outOf[l.from], s.into[l.to] = s.outOf[l.from].with(speed), s.into[l.to].with(speed)
		s.around[l.from], s.around[l.to] = s.around[l.from].with(speed), s.around[l.to].with(speed)
		if s.crossesRacks(l) {
			s.acrossRacks = s.acrossRacks.with(speed)
		}
	}
	return s
}

func (s *survey) slowness(l link) slowness {
	speed, measured := s.speeds[l]
	if !measured {
		speed = s.usual
		for _, k := range []kin{s.outOf[l.from], s.into[l.to], s.around[l.from], s.around[l.to]} {
			speed = k.limit(speed)
		}
		if s.crossesRacks(l) {
			speed = s.acrossRacks.limit(speed)
		}
	}
	if speed == 0 {
		return broken
	}
	return slowness(bits.Len64(s.usual / speed / 2))
}

func (s *survey) crossesRacks(l link) bool {
	from := s.servers[l.from]
	if l.to == here {
		return from.Rack != "" && !from.Near
	}
	return from.Rack != s.servers[l.to].Rack
}
