package segment

import (
	"context"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/speed"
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
	costMissing = 1 << 16 // or on a disk that has failed, or only in an old copy
	costHung    = 1 << 24
)

func isCheap(cost int) bool { return cost != lrc.Unavailable && cost <= costFlawed }

// source is a way to one fragment.
type source struct {
	disk      *disk.Disk // nil if absent or given up
	cost      int
	oldCopies []*disk.Disk // disks with old copies, which are read in parallel with disk
}

// view is a segment together with the disks that can be reached at one moment.
type view struct {
	layout
	store   *Store
	name    string
	class   disk.Class
	sources []source

	// maintenance is set for scrubs and rebuilds, where the bytes read matter more than the time. They hedge only
	// after disk.Deadline, and narrow a quick failure at once.
	maintenance bool
	// cancelled, unless it is nil, is closed to end the work.
	cancelled <-chan struct{}
	// exhaustion is set when a read fails for want of descriptors or memory.
	exhaustion atomic.Pointer[error]
	// found is told of damage on a disk that is present.
	found func(fragment int, state State)
	// foundLate is told, on any goroutine, of damage that shows after its gather has ended.
	foundLate func(fragment int)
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
	for _, c := range info.OldCopies {
		if old := s.source(Fragment{Disk: c.Disk, State: Missing}); old.disk != nil && c.IsIdentified() {
			v.sources[c.Fragment].addOldCopy(old)
		}
	}
	v.foundLate = func(fragment int) { s.reportLate(info, fragment) }
	return v
}

func (s *source) addOldCopy(old source) {
	s.oldCopies = append(s.oldCopies, old.disk)
	if s.cost == lrc.Unavailable {
		s.cost = old.cost
	}
}

func (s *Store) reportLate(info Info, fragment int) {
	if s.report != nil && info.Fragments[fragment].State == Whole {
		s.report(info.FlawOf(fragment), Flawed)
	}
}

// maintenanceView is a view for a scrub or a rebuild, which no user waits on.
func (s *Store) maintenanceView(ctx context.Context, info Info, class disk.Class) *view {
	v := s.view(info.Clone(), class)
	v.maintenance, v.cancelled, v.found = true, ctx.Done(), func(int, State) {}
	return v
}

// interruption returns the error that makes the findings of a scrub or a rebuild worthless, if there is one.
func (v *view) interruption(ctx context.Context) error {
	if err := v.exhaustion.Load(); err != nil {
		return *err
	}
	return ctx.Err()
}

// readerView is a view for reads that somebody waits on.
func (s *Store) readerView(info Info) *view {
	v := s.view(info, disk.Foreground)
	v.found = func(fragment int, state State) {
		if info.Fragments[fragment].State != Missing {
			s.report(info.FlawOf(fragment), state)
		}
	}
	return v
}

func (s *Store) source(f Fragment) source {
	d := s.disks(f.Disk)
	if d == nil {
		return source{cost: lrc.Unavailable}
	}
	cost := costWhole
	switch health := d.Health(); {
	case health.Verdict == disk.GiveUp:
		return source{cost: lrc.Unavailable}
	case health.Hung():
		cost = costHung
	case f.State == Missing || health.Failure != nil:
		cost = costMissing
	case s.speeds.IsSlow(speed.Read, f.Disk):
		cost = costSlow
	case f.State == Flawed:
		cost = costFlawed
	}
	return source{disk: d, cost: cost}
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
