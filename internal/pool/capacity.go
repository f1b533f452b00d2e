package pool

import (
	"slices"
	"sort"
)

// Capacity is how many bytes of data Place would fit on the candidates.
func (p Policy) Capacity(candidates []Candidate) int64 {
	var domains [][]int64
	for _, positions := range byDomain(records(candidates)) {
		var rooms []int64
		for _, i := range positions {
			rooms = append(rooms, max(0, candidates[i].Room))
		}
		domains = append(domains, rooms)
	}
	var capacity float64
	for width := p.Code.Fragments(); width > p.Code.Tolerance(); width-- {
		depth := p.depth(domains, width)
		if depth == 0 {
			continue
		}
		capacity += float64(depth) * float64(width) / p.Code.Shorten(width).Overhead()
		for _, rooms := range domains {
			take(rooms, p.offer(rooms, depth), depth)
		}
	}
	return int64(capacity)
}

// offer is how many bytes a fault domain can take of stripes whose fragments add up to depth bytes each. A disk
// holds at most one fragment of a stripe.
func (p Policy) offer(rooms []int64, depth int64) (bytes int64) {
	for _, room := range rooms {
		bytes += min(room, depth)
	}
	return min(bytes, int64(min(p.limit(), len(rooms)))*depth)
}

// depth is the most bytes per fragment that stripes of the given width can fill.
func (p Policy) depth(domains [][]int64, width int) int64 {
	var total int64
	for _, room := range slices.Concat(domains...) {
		total += room
	}
	return int64(sort.Search(int(total)/width, func(less int) bool {
		depth, offered := int64(less)+1, int64(0)
		for _, rooms := range domains {
			offered += p.offer(rooms, depth)
		}
		return offered < int64(width)*depth
	}))
}

// take subtracts bytes from rooms, largest first so that they level out, and at most depth from each.
func take(rooms []int64, bytes, depth int64) {
	above := func(room, level int64) int64 { return min(max(room-level, 0), depth) }
	level := int64(sort.Search(int(slices.Max(rooms)), func(level int) bool {
		var given int64
		for _, room := range rooms {
			given += above(room, int64(level))
		}
		return given <= bytes
	}))
	for i, room := range rooms {
		rooms[i] -= above(room, level)
	}
}
