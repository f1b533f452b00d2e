package repair

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// targetQueues lets one rebuild at a time write to a disk, which would seek between two.
// It is safe for concurrent use.
type targetQueues struct {
	mu     sync.Mutex
	queues map[uint32]*targetQueue // by member
}

type targetQueue struct {
	writing lock.Queue
	length  int // the rebuilds that hold the lock, or will wait for it
}

// join has pick choose disks, given the lengths of their queues, and joins those queues. occupy must follow.
func (t *targetQueues) join(pick func(queued func(member uint32) int) map[int]pool.Member) map[int]pool.Member {
	t.mu.Lock()
	defer t.mu.Unlock()
	targets := pick(func(member uint32) int { return t.queue(member).length })
	for _, target := range targets {
		t.queue(target.Number).length++
	}
	return targets
}

// queue needs the lock.
func (t *targetQueues) queue(member uint32) *targetQueue {
	if t.queues == nil {
		t.queues = map[uint32]*targetQueue{}
	}
	if t.queues[member] == nil {
		t.queues[member] = new(targetQueue)
	}
	return t.queues[member]
}

// occupy waits for the disks, always in the order of their numbers.
func (t *targetQueues) occupy(targets map[int]pool.Member) (vacate func()) {
	queues := map[uint32]*targetQueue{}
	t.mu.Lock()
	for _, target := range targets {
		queues[target.Number] = t.queue(target.Number)
	}
	t.mu.Unlock()
	for _, member := range slices.Sorted(maps.Keys(queues)) {
		queues[member].writing.Lock()
	}
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		for _, q := range queues {
			q.length--
			q.writing.Unlock()
		}
	}
}

// findTargets picks a disk for each fragment: its own, or else one that has an old copy of it, or else its
// disk's replacement, or else the least risky and least busy spare. The caller must occupy them.
//
// A spare must have no file of the segment, which the new file would overwrite: none now, and none
// before this edit, which will delete that file.
func (p *pass) findTargets(disks diskmap.Map, before, info segment.Info, fragments []int) (map[int]pool.Member, error) {
	if len(fragments) == 0 {
		return nil, nil
	}
	candidates, err := p.cfg.Space.Candidates()
	if err != nil {
		return nil, err
	}
	size, holders := info.FragmentSize(), slices.Concat(before.Holders(), info.Holders())
	choice := targetChoice{disks: disks, info: info.Clone(), preferred: map[int]pool.Member{}}
	for _, c := range candidates {
		if c.Room < size {
			continue
		}
		if i := slices.IndexFunc(info.OldCopies, func(old segment.Copy) bool { return old.Disk == c.Number }); i >= 0 {
			choice.preferred[info.OldCopies[i].Fragment] = c.Member
		}
		if !slices.Contains(holders, c.Number) {
			choice.spares = append(choice.spares, c.Member)
		}
	}
	for _, fragment := range fragments {
		f := info.Fragments[fragment]
		if own := disks[f.Disk]; own.Usable() && (f.State != segment.Missing || p.cfg.Space.CanRestore(f.Disk, size)) {
			choice.preferred[fragment] = own
		}
	}
	return p.targets.join(func(queued func(uint32) int) map[int]pool.Member {
		return choice.make(fragments, queued)
	}), nil
}

// A targetChoice is all that the choice of disks for one segment depends on.
type targetChoice struct {
	disks     diskmap.Map
	info      segment.Info
	preferred map[int]pool.Member // by fragment: a disk that has, or had, its file
	spares    []pool.Member       // roomiest first
}

// make does no I/O. A fragment for which no disk is left gets none.
func (c *targetChoice) make(fragments []int, queued func(member uint32) int) map[int]pool.Member {
	targets := map[int]pool.Member{}
	assign := func(fragment int, target pool.Member) {
		targets[fragment], c.info.Fragments[fragment].Disk = target, target.Number
		c.spares = slices.DeleteFunc(c.spares, func(m pool.Member) bool { return m.Number == target.Number })
	}
	for _, fragment := range fragments {
		slot := c.disks[c.info.Fragments[fragment].Disk].Slot
		if target, found := c.preferred[fragment]; found {
			assign(fragment, target)
		} else if i := slices.IndexFunc(c.spares, func(m pool.Member) bool { return m.Slot == slot }); i >= 0 {
			assign(fragment, c.spares[i])
		}
	}
	for _, fragment := range fragments {
		if _, placed := targets[fragment]; placed || len(c.spares) == 0 {
			continue
		}
		outsideGroup := func(m pool.Member) int {
			if m.Role.Group == c.info.Code.Role(fragment).Group {
				return 0
			}
			return 1
		}
		assign(fragment, slices.MinFunc(c.spares, func(a, b pool.Member) int {
			return cmp.Or(
				cmp.Compare(c.disks.RiskWith(c.info, fragment, a), c.disks.RiskWith(c.info, fragment, b)),
				cmp.Compare(queued(a.Number), queued(b.Number)),
				cmp.Compare(outsideGroup(a), outsideGroup(b)),
			)
		}))
	}
	return targets
}

func disksOf(targets map[int]pool.Member) map[int]*disk.Disk {
	disks := map[int]*disk.Disk{}
	for fragment, target := range targets {
		disks[fragment] = target.Disk
	}
	return disks
}
