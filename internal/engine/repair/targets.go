//go:build ignore

package scrub

// A homeQueue lets one rebuild at a time write to a disk, which would seek between two.
type homeQueue struct {
	turn    lock.Queue
	waiting int
}

// findHomes picks a disk for each fragment: its own, or else one that has an old copy of it, or else its
// disk's replacement, or else the least risky and least busy spare. The caller must occupy them.
//
// A spare must have no file of the segment, which the new one would overwrite: none now, and none
// before this mend, which will delete it from there.
func (p *pass) findHomes(roll store.Roll, before, info segment.Info, fragments []int) (map[int]pool.Member, error) {
	if len(fragments) == 0 {
		return nil, nil
	}
	spares, err := p.store.Spares(info.FragmentSize())
	if err != nil {
		return nil, err
	}
	copyHolders := map[int]pool.Member{}
	for _, c := range spares {
		if i := slices.IndexFunc(info.OldCopies, func(old segment.Copy) bool { return old.Disk == c.Number }); i >= 0 {
			copyHolders[info.OldCopies[i].Fragment] = c.Member
		}
	}
	holders := slices.Concat(before.Holders(), info.Holders())
	spares = slices.DeleteFunc(spares, func(c pool.Candidate) bool { return slices.Contains(holders, c.Number) })
	atHome := slices.DeleteFunc(slices.Clone(fragments), func(fragment int) bool {
		f := info.Fragments[fragment]
		return !roll[f.Disk].Usable() || f.State == segment.Missing && !p.store.CanRestore(f.Disk, info.FragmentSize())
	})
	p.mu.Lock()
	defer p.mu.Unlock()
	homes := map[int]pool.Member{}
	info.Fragments = slices.Clone(info.Fragments)
	settle := func(fragment int, home pool.Member) {
		homes[fragment], info.Fragments[fragment].Disk = home, home.Number
		spares = slices.DeleteFunc(spares, func(c pool.Candidate) bool { return c.Number == home.Number })
	}
	for _, fragment := range fragments {
		own := roll[info.Fragments[fragment].Disk]
		if slices.Contains(atHome, fragment) {
			settle(fragment, own)
		} else if holder, found := copyHolders[fragment]; found {
			settle(fragment, holder)
		} else if i := slices.IndexFunc(spares, func(c pool.Candidate) bool { return c.Slot == own.Slot }); i >= 0 {
			settle(fragment, spares[i].Member)
		}
	}
	for _, fragment := range fragments {
		if _, placed := homes[fragment]; placed || len(spares) == 0 {
			continue
		}
		drawbacks := func(c pool.Candidate) []int {
			strange := 1
			if c.Role.Group == info.Code.Role(fragment).Group {
				strange = 0
			}
			return []int{roll.RiskWith(info, fragment, c.Member), p.queue(c.Number).waiting, strange}
		}
		settle(fragment, slices.MinFunc(spares, func(a, b pool.Candidate) int { return slices.Compare(drawbacks(a), drawbacks(b)) }).Member)
	}
	for _, home := range homes {
		p.queue(home.Number).waiting++
	}
	return homes, nil
}

// queue needs the lock.
func (p *pass) queue(member uint32) *homeQueue {
	if p.writing[member] == nil {
		p.writing[member] = new(homeQueue)
	}
	return p.writing[member]
}

// occupy waits for the homes, always in one order.
func (p *pass) occupy(homes map[int]pool.Member) (vacate func()) {
	queues := map[uint32]*homeQueue{}
	p.mu.Lock()
	for _, home := range homes {
		queues[home.Number] = p.queue(home.Number)
	}
	p.mu.Unlock()
	for _, member := range slices.Sorted(maps.Keys(queues)) {
		queues[member].turn.Lock()
	}
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, q := range queues {
			q.waiting--
			q.turn.Unlock()
		}
	}
}
