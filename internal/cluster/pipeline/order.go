package pipeline

import (
	"cmp"
	"slices"
)

// maxSteps bounds the search for an order, which is NP-hard. The first order tried is the greedy one.
const maxSteps = 2000

// order is a path through some servers to this host.
type order struct {
	path         []string
	worst, total slowness // of its links
	cyclic       bool
}

func (o order) beats(other order) bool {
	return cmp.Or(cmp.Compare(o.worst, other.worst), cmp.Compare(o.total, other.total)) < 0
}

func linksOf(path []string) []link {
	links := make([]link, len(path))
	for i, from := range path {
		links[i] = link{from, here}
		if i+1 < len(path) {
			links[i].to = path[i+1]
		}
	}
	return links
}

// slowEnds lists the servers on the slowest links, if those are slow at all.
func (o order) slowEnds(known *bandwidthMap) (ends []string) {
	for _, l := range linksOf(o.path) {
		if o.worst > 0 && known.slowness(l) == o.worst {
			ends = append(ends, l.from, l.to)
		}
	}
	return slices.DeleteFunc(slices.Compact(ends), func(end string) bool { return end == here })
}

// orderer grows paths backwards from this host, and drops each that is no better than the best.
type orderer struct {
	known *bandwidthMap
	best  order
	steps int
}

// bestOrder finds the path whose slowest link is fastest, among those that leave each rack once.
func bestOrder(servers []string, known *bandwidthMap) order {
	o := &orderer{known: known}
	o.extend(order{}, servers)
	links := linksOf(o.best.path)
	last := links[len(links)-1]
	// The order is cyclic if its last link is the slowest, unless it crosses racks: rotating it would then leave
	// one rack twice.
	o.best.cyclic = len(links) > 1 && !slices.ContainsFunc(links[:len(links)-1], func(l link) bool {
		return known.crossesRacks(l) || known.slowness(l) >= known.slowness(last)
	})
	return o.best
}

func (o *orderer) extend(tail order, left []string) {
	if len(left) == 0 {
		o.best = tail
		return
	}
	head := here
	if len(tail.path) > 0 {
		head = tail.path[0]
	}
	for _, next := range o.choices(head, left) {
		slow := o.known.slowness(link{next, head})
		longer := order{
			path: append([]string{next}, tail.path...), worst: max(tail.worst, slow), total: tail.total + slow,
		}
		o.steps++
		if o.best.path != nil && (o.steps > maxSteps || longer.worst >= o.best.worst) {
			return
		}
		o.extend(longer, slices.DeleteFunc(slices.Clone(left), func(server string) bool { return server == next }))
	}
}

// choices lists who may send to head, fastest first, and of equals those that need no measuring.
func (o *orderer) choices(head string, left []string) []string {
	choices := slices.DeleteFunc(slices.Clone(left), func(from string) bool {
		return o.known.crossesRacks(link{from, head})
	})
	if len(choices) == 0 {
		choices = slices.Clone(left)
	}
	// Doubling the slowness leaves room to rank a measured link just before an equal one that is not.
	rank := func(from string) slowness {
		l := link{from, head}
		if _, measured := o.known.speeds[l]; measured {
			return 2 * o.known.slowness(l)
		}
		return 2*o.known.slowness(l) + 1
	}
	slices.SortStableFunc(choices, func(a, b string) int { return cmp.Compare(rank(a), rank(b)) })
	return choices
}
