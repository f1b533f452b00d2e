package pool

import (
	"cmp"
	"slices"

	"github.com/lrcfs/lrcfs/lrc"
)

// A Candidate is a member, with the bytes that it can still take.
type Candidate struct {
	Member
	Room int64
}

// Place picks a disk for each fragment of a new segment, shortening the code if
// there are too few. It needs at least as many candidates as the narrowest code has
// fragments. The roomiest disks go first, so that those of mixed sizes fill together.
func Place(code *lrc.Code, candidates []Candidate) (*lrc.Code, []Candidate) {
	fitting := code.Shorten(len(candidates))
	waiting := roomiest(candidates)[:fitting.Fragments()]
	slices.SortFunc(waiting, func(a, b Candidate) int { return cmp.Compare(a.Slot, b.Slot) })

	// A disk keeps its role from segment to segment, or at least its group: if roles
	// rotated, some segment would meet an undecodable pattern in every loss of T+1.
	placed := make([]Candidate, fitting.Fragments())
	taken := make([]bool, len(placed))
	for _, suits := range []func(have, want lrc.Role) bool{
		func(have, want lrc.Role) bool { return have == want },
		func(have, want lrc.Role) bool { return have.Group == want.Group },
		func(_, _ lrc.Role) bool { return true },
	} {
		for fragment := range placed {
			i := slices.IndexFunc(waiting, func(c Candidate) bool { return suits(c.Role, fitting.Role(fragment)) })
			if i >= 0 && !taken[fragment] {
				placed[fragment], taken[fragment] = waiting[i], true
				waiting = slices.Delete(waiting, i, i+1)
			}
		}
	}
	return fitting, placed
}

// Spread picks up to count disks for the copies of a file, roomiest first.
func Spread(count int, candidates []Candidate) []Candidate {
	return roomiest(candidates)[:min(count, len(candidates))]
}

func roomiest(candidates []Candidate) []Candidate {
	return slices.SortedStableFunc(slices.Values(candidates), func(a, b Candidate) int { return cmp.Compare(b.Room, a.Room) })
}

// Capacity is how many bytes of data Place would fit on disks with these rooms.
func Capacity(code *lrc.Code, rooms []int64) int64 {
	rooms = slices.Clone(rooms)
	var capacity float64
	for {
		rooms = slices.DeleteFunc(rooms, func(room int64) bool { return room <= 0 })
		fitting := code.Shorten(len(rooms))
		width := fitting.Fragments()
		if width > len(rooms) {
			return int64(capacity)
		}
		depth := fillDepth(rooms, width)
		capacity += float64(depth) * float64(width) / fitting.Overhead()
		for i := range rooms {
			rooms[i] -= max(depth, 1)
		}
	}
}

// fillDepth is how far stripes of the given width go. The disks share the load
// evenly, except those so large that they are in every stripe and still not full.
func fillDepth(rooms []int64, width int) int64 {
	var total int64
	for _, room := range rooms {
		total += room
	}
	for _, largest := range slices.Backward(slices.Sorted(slices.Values(rooms))) {
		if largest <= total/int64(width) {
			break
		}
		total -= largest
		width--
	}
	return total / int64(width)
}
