package segment

import (
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

// What the planner is told that a symbol costs. Up to costFlawed, a wanted symbol
// is simply read. Above it, a symbol is a last resort.
const (
	costInHand  = 0
	costOwn     = 1 // the old file of a fragment being rebuilt, whatever its State
	costWhole   = 2
	costFlawed  = 3
	costSlow    = 1 << 12
	costSuspect = 1 << 14
	costMissing = 1 << 16
)

func isCheap(cost int) bool { return cost != lrc.Unavailable && cost <= costFlawed }

// source is a way to one fragment.
type source struct {
	disk *disk.Disk // nil if absent or hung
	cost int
}

// view is a segment together with the disks that can be reached at one moment.
type view struct {
	layout
	store   *Store
	name    string
	class   disk.Class
	sources []source

	// patient is for work that nobody waits on, where bytes count for more than
	// time: it never hedges, and narrows a failed request at once.
	patient bool
	// found is told of damage on a disk that is present.
	found func(fragment int, state State)
}

func (s *Store) view(info Info, class disk.Class) *view {
	v := &view{
		layout:  newLayout(s.pool, info),
		store:   s,
		name:    FileName(info.ID),
		class:   class,
		sources: make([]source, len(info.Fragments)),
	}
	for i, fragment := range info.Fragments {
		v.sources[i] = s.source(fragment)
	}
	return v
}

// readerView is a view for reads that somebody waits on.
func (s *Store) readerView(info Info) *view {
	v := s.view(info, disk.Foreground)
	v.found = func(fragment int, state State) {
		if info.Fragments[fragment].State != Missing {
			s.report(info.ID, fragment, state)
		}
	}
	return v
}

func (s *Store) source(f Fragment) source {
	switch d := s.disks(f.Disk); {
	case d == nil || d.Health().Hung:
		return source{cost: lrc.Unavailable}
	case f.State == Missing:
		return source{d, costMissing}
	case s.speeds.isShunned(f.Disk):
		return source{d, costSlow}
	case f.State == Flawed:
		return source{d, costFlawed}
	default:
		return source{d, costWhole}
	}
}

func (v *view) cost(symbol int) int { return v.sources[v.fragmentOf(symbol)].cost }

// costs lists the cost of every symbol of a row, before any is read.
func (v *view) costs() []int {
	costs := make([]int, v.symbols())
	for symbol := range costs {
		costs[symbol] = v.cost(symbol)
	}
	return costs
}
