package segment

import (
	"slices"
	"time"
)

// reply is a finished request of a gather.
type reply struct {
	request
	run
	from int
	took time.Duration
}

// fetch requests stripes [from, to) of the symbols, all at once. It returns when
// they are in hand, or as soon as something happens that calls for a new plan.
func (g *gather) fetch(symbols []int, from, to int) {
	for _, run := range g.runsToRequest(symbols, from, to) {
		g.start(run, from, to)
	}
	var overdue <-chan time.Time
	if !g.patient {
		timer := time.NewTimer(g.store.speeds.patience((to - from) * min(len(symbols), g.row.slots)))
		defer timer.Stop()
		overdue = timer.C
	}
	outstanding := func(symbol int) bool { return isOutstanding(g.state(symbol, from)) }
	for slices.ContainsFunc(symbols, outstanding) {
		select {
		case r := <-g.replies:
			if asPlanned := g.absorb(r); !asPlanned {
				return
			}
		case <-overdue:
			g.markLate()
			return
		}
	}
}

func isOutstanding(state blockState) bool { return state == pending || state == late }

// runsToRequest picks the symbols that have to be read. Neighbours that are wanted
// whole share a request, or a code with small symbols would flood the disks.
func (g *gather) runsToRequest(symbols []int, from, to int) (runs []run) {
	joinable := false
	for _, symbol := range slices.Compact(slices.Sorted(slices.Values(symbols))) {
		state := g.state(symbol, from)
		if state != untried && state != suspect {
			continue
		}
		whole := state == untried && to-from == g.row.symbolBlocks
		if last := len(runs) - 1; joinable && whole && runs[last].last() == symbol-1 && symbol%g.row.slots != 0 {
			runs[last].count++
		} else {
			runs = append(runs, run{symbol, 1})
		}
		joinable = whole
	}
	return runs
}

func (g *gather) start(run run, from, to int) {
	blocks := to - from
	r := &reply{
		request: g.request(g.fragmentOf(run.first), g.row.fileBlock(run.first, g.first+from), run.count*blocks),
		run:     run,
		from:    from,
	}
	r.narrow = r.narrow || g.state(run.first, from) == suspect
	r.abandoned = g.closed
	for i := range run.count {
		fill(g.strip(run.first + i).states[from:to], pending)
	}
	go func() {
		began := time.Now()
		r.read(0, run.count*blocks)
		r.took = time.Since(began)
		for i := range run.count {
			r.check(g.place(g.row, run.first+i, g.first+from), i*blocks, (i+1)*blocks)
		}
		select {
		case g.replies <- r:
		case <-g.closed:
			r.close()
		}
	}()
}

// absorb moves a reply into its strips, and reports whether it was timely and good.
func (g *gather) absorb(r *reply) (asPlanned bool) {
	g.bytesRead += r.bytesRead
	if finding := r.finding(); finding != Whole {
		g.found(g.fragmentOf(r.first), finding)
	}
	asPlanned = allGood(r.states)
	if asPlanned && !g.patient {
		g.store.speeds.observe(r.took)
		if fragment := g.fragmentOf(r.first); g.standsOut(fragment, r.took) {
			g.store.speeds.shun(g.Fragments[fragment].Disk)
		}
	}

	blocks := len(r.states) / r.count
	adopt := r.count == 1 && g.strips[r.first].buf == nil && blocks == g.blocks && !r.hung
	for i, state := range r.states {
		symbol, block := r.first+i/blocks, r.from+i%blocks
		s := g.strips[symbol]
		asPlanned = asPlanned && s.states[block] == pending
		if !isOutstanding(s.states[block]) {
			continue // decoded meanwhile
		}
		s.states[block] = state
		if state == good && !adopt {
			copy(blocksOf(g.bytes(symbol), block, block+1), blocksOf(r.buf, i, i+1))
		}
	}
	if adopt {
		g.strips[r.first].buf = r.buf
	} else {
		r.close()
	}
	return asPlanned
}

func (g *gather) markLate() {
	for _, s := range g.strips {
		for i := 0; s != nil && i < g.blocks; i++ {
			if s.states[i] == pending {
				s.states[i] = late
			}
		}
	}
}
