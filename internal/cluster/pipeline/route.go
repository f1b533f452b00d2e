// Package pipeline picks the helpers of a repair chain and their order, after
// "Repair Pipelining for Erasure-Coded Storage: Algorithms and Evaluation" (Li et al.).
//
// Which inputs suffice is the code's planner's business, so any code will do.
// This package tells it what each is worth. In order of weight, it wants:
// no slow link, few inputs, few racks, and the servers that helped longest ago.
package pipeline

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

const (
	costPerTurn   = 1
	costPerRack   = 1 << 8
	costPerInput  = 1 << 16
	costOfAvoided = 1 << 26

	// Each round measures the links of the best route so far, and may find a better one.
	maxRounds  = 8
	excludeFor = 10 * time.Second
)

// Request asks for a way to compute some symbols.
type Request struct {
	Code *lrc.Code
	Want []int
	// Sources are the fragments that may be inputs. A nil Helper is a disk of this host.
	Sources map[int]disk.Helper
	// Repair waits for links to be measured, and has the helpers take turns. Without it a user is waiting, so
	// links are measured in the background.
	Repair bool
}

// A Route is a plan, and the way that its inputs on other hosts take.
type Route struct {
	Plan *lrc.Plan
	Hops [][]int // fragments, by server, first to last
	// Cyclic means that the link from any one helper to this host is the narrowest,
	// so the helpers should take turns at being last.
	Cyclic bool
}

// A Router remembers what one pool's chains have met. The zero value is ready,
// and safe for concurrent use.
type Router struct {
	links links

	mu       sync.Mutex
	turn     int
	helped   map[string]int // the turn at which each server was last chosen
	excluded map[disk.Site]time.Time
}

// Route returns nil unless a chain would bring fewer bytes here than its inputs would.
func (r *Router) Route(ctx context.Context, request Request) *Route {
	s := r.newSearch(request)
	var best *candidate
	for round := 0; ; round++ {
		best = s.best(r.links.snapshot(s.servers))
		if best == nil || best.worst == broken {
			return nil
		}
		if round == maxRounds {
			break
		}
		measured := r.links.measure(best.path, s.servers)
		if measured == nil || !request.Repair {
			break
		}
		select {
		case <-measured:
		case <-ctx.Done():
			return nil
		}
	}
	if request.Repair {
		r.noteTurns(best.path)
	}
	return best.route()
}

// Exclude keeps a disk that broke a chain out of the next ones for a while.
func (r *Router) Exclude(site disk.Site) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.excluded == nil {
		r.excluded = map[disk.Site]time.Time{}
	}
	r.excluded[site] = time.Now().Add(excludeFor)
}

func (r *Router) noteTurns(path []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.helped == nil {
		r.helped = map[string]int{}
	}
	// The servers keep their order among themselves. Otherwise their places in this chain would decide who helps
	// next.
	for _, server := range r.byLastTurn(path) {
		r.turn++
		r.helped[server] = r.turn
	}
}

func (r *Router) byLastTurn(servers []string) []string {
	return slices.SortedFunc(slices.Values(servers), func(a, b string) int {
		return cmp.Or(cmp.Compare(r.helped[a], r.helped[b]), cmp.Compare(a, b))
	})
}

func (r *Router) newSearch(request Request) *search {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.excluded, func(_ disk.Site, until time.Time) bool { return time.Now().After(until) })
	s := &search{Request: request, homes: map[int]string{}, servers: map[string]server{}, prices: map[string]int{}}
	for fragment, helper := range request.Sources {
		if helper == nil {
			s.homes[fragment] = here
		} else if site := helper.Site(); r.excluded[site].IsZero() {
			s.homes[fragment], s.servers[site.Server] = site.Server, server{site, helper}
		}
	}
	racks := s.rankRacks()
	for rank, name := range r.byLastTurn(slices.Collect(maps.Keys(s.servers))) {
		s.prices[name] = costPerRack*(1+slices.Index(racks, s.servers[name].Rack)) + costPerTurn*rank
	}
	return s
}
