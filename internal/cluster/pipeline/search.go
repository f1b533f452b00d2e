package pipeline

import (
	"cmp"
	"maps"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

// here stands for this host, where every chain ends.
const here = ""

// server is a host with inputs, and any one of its disks.
type server struct {
	disk.Site
	helper disk.Helper
}

// search is the choice of helpers for one Request.
type search struct {
	Request
	homes   map[int]string // the server of each fragment that may be an input
	servers map[string]server
	prices  map[string]int
}

// A candidate is a plan with the best order of its servers.
type candidate struct {
	plan      *lrc.Plan
	fragments map[string][]int // by server
	order
}

// rankRacks puts this host's rack first, and then those with the most to give.
func (s *search) rankRacks() []string {
	worth := map[string]int{}
	for _, home := range s.homes {
		if at, remote := s.servers[home]; remote && at.Near {
			worth[at.Rack] = len(s.homes)
		} else if remote {
			worth[at.Rack]++
		}
	}
	racks := slices.Sorted(maps.Keys(worth))
	slices.SortStableFunc(racks, func(a, b string) int { return cmp.Compare(worth[b], worth[a]) })
	return racks
}

// best finds the cheapest plan, and then avoids the servers at the ends of slow links for as long as that helps.
func (s *search) best(known *bandwidthMap) *candidate {
	var avoided []string
	best := s.without(avoided, known)
	for improved := best != nil; improved; {
		improved = false
		for _, suspect := range best.slowEnds(known) {
			if other := s.without(append(avoided, suspect), known); other != nil && other.beats(best.order) {
				best, avoided, improved = other, append(avoided, suspect), true
				break
			}
		}
	}
	return best
}

func (s *search) without(avoided []string, known *bandwidthMap) *candidate {
	slots := s.Code.Symbols()
	costs := slices.Repeat([]int{lrc.Unavailable}, s.Code.Fragments()*slots)
	for symbol := range costs {
		if home, ok := s.homes[symbol/slots]; ok && slices.Contains(avoided, home) {
			costs[symbol] = costOfAvoided
		} else if ok {
			costs[symbol] = costPerInput + s.prices[home]
		}
	}
	plan, err := s.Code.Plan(s.Want, costs)
	if err != nil {
		return nil
	}
	c, remoteInputs := &candidate{plan: plan, fragments: map[string][]int{}}, 0
	for _, symbol := range plan.Inputs() {
		if home := s.homes[symbol/slots]; home != here {
			c.fragments[home] = slices.Compact(append(c.fragments[home], symbol/slots))
			remoteInputs++
		}
	}
	if remoteInputs <= len(s.Want) {
		return nil
	}
	c.order = bestOrder(slices.Sorted(maps.Keys(c.fragments)), known)
	return c
}

func (c *candidate) route() *Route {
	route := &Route{Plan: c.plan, Cyclic: c.cyclic}
	for _, server := range c.path {
		route.Hops = append(route.Hops, c.fragments[server])
	}
	return route
}
