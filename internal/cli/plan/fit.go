package plan

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// A Fit is what a code makes of some disks.
type Fit struct {
	UsableBytes  int64   `json:"usable_bytes"`
	Tolerance    int     `json:"tolerance"`
	RebuildHours float64 `json:"rebuild_hours"`  // for the largest disk of the full pool
	PoolReadCost float64 `json:"pool_read_cost"` // SmallReadCost over all its data, shortened codes included
}

// CompareOn is Compare for a pool of disks of these sizes.
func CompareOn(ctx context.Context, codes []*lrc.Code, sizes []int64, model Model) ([]Figures, error) {
	for _, code := range codes {
		if code.Fragments() > len(sizes) {
			return nil, fmt.Errorf("code %s needs %d disks, not %d: leave out --code to see those that fit",
				code, code.Fragments(), len(sizes))
		}
	}
	figures, err := Compare(ctx, codes, model)
	if err != nil {
		return nil, err
	}
	onDisks := newAllocation(sizes, model)
	return figures, inParallel(ctx, len(codes), func(i int) {
		fit := onDisks.fit(codes[i])
		figures[i].Fit = &fit
	})
}

// An allocation fills disks as the allocator would. It is safe for concurrent use.
type allocation struct {
	sizes []int64
	model Model
	costs sync.Map // a func() (arc, smallRead float64) for the name of each code
}

func newAllocation(sizes []int64, model Model) *allocation {
	return &allocation{sizes: sizes, model: model}
}

// fit fills the pool with a few large segments. On disks of mixed sizes some of
// them have a shortened code, with costs of its own.
func (a *allocation) fit(code *lrc.Code) Fit {
	const segments = 64
	var disks []pool.Candidate
	var total int64
	for slot, size := range a.sizes {
		disk := pool.Candidate{Room: size}
		disk.Number, disk.Slot = uint32(slot), slot
		disks = append(disks, disk)
		total += size
	}
	policy := pool.Policy{Code: code}
	usable := policy.Capacity(disks)
	largest := slices.Index(a.sizes, slices.Max(a.sizes))
	var rebuildReads, data, smallReads float64
	for len(disks) > code.Tolerance() {
		fitting, placed := policy.Place(disks)
		fragment := max(total/int64(code.Fragments()*segments), 1)
		for _, disk := range placed {
			fragment = min(fragment, disk.Room)
		}
		arc, smallRead := a.costsOf(fitting)
		held := float64(fragment) * float64(len(placed)) / fitting.Overhead()
		data += held
		smallReads += held * smallRead
		for _, disk := range placed {
			i, _ := slices.BinarySearchFunc(disks, disk.Slot, func(d pool.Candidate, slot int) int {
				return d.Slot - slot
			})
			disks[i].Room -= fragment
			if disk.Slot == largest {
				rebuildReads += float64(fragment) * arc
			}
		}
		disks = slices.DeleteFunc(disks, func(d pool.Candidate) bool { return d.Room == 0 })
	}
	return Fit{
		UsableBytes: usable, Tolerance: code.Tolerance(),
		RebuildHours: a.model.readingTime(rebuildReads, time.Hour), PoolReadCost: smallReads / data,
	}
}

func (a *allocation) costsOf(code *lrc.Code) (arc, smallRead float64) {
	costs, _ := a.costs.LoadOrStore(code.String(), sync.OnceValues(func() (float64, float64) {
		return mean(repairCosts(code)), smallReadCost(code)
	}))
	return costs.(func() (float64, float64))()
}
