package pipeline

import (
	"maps"
	"math/bits"
	"slices"
)

// slowness is how many times a link's speed must double to be the usual one.
// So coarse a measure keeps noise from moving chains about.
type slowness int

// broken is the slowness of a link that carries nothing.
const broken slowness = 64

const minGroupSize = 2

// A bandwidthMap holds the measured links among some servers, and what they suggest of the others.
type bandwidthMap struct {
	servers map[string]server
	speeds  map[link]uint64
	usual   uint64

	outOf, into, around map[string]linkGroup
	acrossRacks         linkGroup
}

// A linkGroup sums up the measured links that have something in common, such as their sender.
type linkGroup struct {
	count   int
	fastest uint64
}

func (g linkGroup) with(speed uint64) linkGroup { return linkGroup{g.count + 1, max(g.fastest, speed)} }

// limit caps the estimated speed of a link that was not measured by the fastest link of its group. One slow link
// may be chance, so a group sets no cap until it has minGroupSize links.
func (g linkGroup) limit(speed uint64) uint64 {
	if g.count < minGroupSize {
		return speed
	}
	return min(speed, g.fastest)
}

func newBandwidthMap(servers map[string]server, speeds map[link]uint64) *bandwidthMap {
	m := &bandwidthMap{
		servers: servers, speeds: speeds, usual: 1, outOf: map[string]linkGroup{}, into: map[string]linkGroup{},
		around: map[string]linkGroup{},
	}
	if len(speeds) > 0 {
		m.usual = slices.Sorted(maps.Values(speeds))[len(speeds)/2]
	}
	for l, speed := range speeds {
		m.outOf[l.from], m.into[l.to] = m.outOf[l.from].with(speed), m.into[l.to].with(speed)
		m.around[l.from], m.around[l.to] = m.around[l.from].with(speed), m.around[l.to].with(speed)
		if m.crossesRacks(l) {
			m.acrossRacks = m.acrossRacks.with(speed)
		}
	}
	return m
}

func (m *bandwidthMap) slowness(l link) slowness {
	speed, measured := m.speeds[l]
	if !measured {
		speed = m.usual
		for _, g := range []linkGroup{m.outOf[l.from], m.into[l.to], m.around[l.from], m.around[l.to]} {
			speed = g.limit(speed)
		}
		if m.crossesRacks(l) {
			speed = m.acrossRacks.limit(speed)
		}
	}
	if speed == 0 {
		return broken
	}
	return slowness(bits.Len64(m.usual / speed / 2))
}

func (m *bandwidthMap) crossesRacks(l link) bool {
	from := m.servers[l.from]
	if l.to == here {
		return from.Rack != "" && !from.Near
	}
	return from.Rack != m.servers[l.to].Rack
}
