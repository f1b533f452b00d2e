package segment

import (
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

// reply is a finished request of a gather.
type reply struct {
	request
	run
	from  int
	took  time.Duration
	found State // of the fragment's own file
}

// fetch requests stripes [from, to) of the symbols, all at once. It returns when
// they are in hand, or as soon as something happens that calls for a new plan.
func (g *gather) fetch(symbols []int, from, to int) {
	for _, run := range g.runsToRequest(symbols, from, to) {
		g.start(run, from, to)
	}
	hedgeDelay := disk.Deadline
	if !g.maintenance {
		hedgeDelay = g.store.speeds.HedgeDelay((to - from) * min(len(symbols), g.row.slots))
	}
	overdue := time.NewTimer(hedgeDelay)
	defer overdue.Stop()
	outstanding := func(symbol int) bool { return isOutstanding(g.state(symbol, from)) }
	for slices.ContainsFunc(symbols, outstanding) {
		select {
		case r := <-g.replies:
			if asPlanned := g.absorb(r); !asPlanned {
				return
			}
		case <-overdue.C:
			g.markLate()
			return
		case <-g.cancelled:
			g.giveUpAll()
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
		last, startsCell := len(runs)-1, symbol%g.row.slots == 0
		if joinable && whole && runs[last].last() == symbol-1 && !startsCell {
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
	r.lastResort = g.state(run.first, from) == suspect
	r.narrow = r.narrow || r.lastResort
	r.abandoned = g.closed
	fragment := g.fragmentOf(run.first)
	oldCopies := g.sources[fragment].oldCopies
	for i := range run.count {
		fill(g.strip(run.first + i).states[from:to], pending)
	}
	go func() {
		if oldCopies == nil {
			r.took = g.readSymbols(&r.request, run, from)
			r.found = r.finding()
		} else {
			g.readCopies(r, fragment, oldCopies)
		}
		select {
		case g.replies <- r:
		case <-g.closed:
			// Only damage is reported this late: a file that is missing by now may have been moved by a repair.
			r.close()
			if r.found == Flawed {
				g.foundLate(fragment)
			}
		}
	}()
}

// readSymbols carries out a request for a run from a stripe on, and returns how long the disk took.
func (g *gather) readSymbols(q *request, run run, from int) time.Duration {
	began, blocks := time.Now(), len(q.states)/run.count
	q.read()
	took := time.Since(began)
	for i := range run.count {
		q.check(g.place(g.row, run.first+i, g.first+from), i*blocks, (i+1)*blocks)
	}
	return took
}

// readCopies fills a reply from a fragment's own file and its old copies. They race, as any of their disks may hang.
func (g *gather) readCopies(r *reply, fragment int, disks []*disk.Disk) {
	own := r.disk
	if own != nil {
		disks = append([]*disk.Disk{own}, disks...)
	}
	answers := make(chan *request, len(disks))
	for _, d := range disks {
		q := g.requestOn(d, r.fileBlock, len(r.states))
		q.narrow, q.lastResort, q.abandoned = r.narrow, r.lastResort, r.abandoned
		go func(run run, from int) {
			g.readSymbols(&q, run, from)
			answers <- &q
		}(r.run, r.from)
	}
	waiting := len(disks)
	for ; waiting > 0 && !allGood(r.states); waiting-- {
		q := <-answers
		r.merge(q)
		if q.disk == own {
			r.found = q.finding()
		}
		q.close()
	}
	go func() {
		for range waiting {
			q := <-answers
			q.close()
			if q.disk == own && q.finding() == Flawed {
				g.foundLate(fragment)
			}
		}
	}()
}

// merge takes the blocks that q has or might have, and r lacks.
func (r *reply) merge(q *request) {
	r.bytesRead += q.bytesRead
	for i, state := range q.states {
		if r.states[i] == good || state == bad {
			continue
		}
		r.states[i] = state
		if state == good {
			copy(blocksOf(r.buf, i, i+1), blocksOf(q.buf, i, i+1))
		}
	}
}

// absorb moves a reply into its strips, and reports whether it was timely and good.
func (g *gather) absorb(r *reply) (asPlanned bool) {
	g.bytesRead += r.bytesRead
	if r.found != Whole {
		g.found(g.fragmentOf(r.first), r.found)
	}
	asPlanned = allGood(r.states)
	if asPlanned && !g.maintenance {
		g.reportSpeed(g.fragmentOf(r.first), r.took)
	}

	blocks := len(r.states) / r.count
	// A reply that is exactly one strip hands over its buffer, which saves a copy.
	takeBuffer := r.count == 1 && g.strips[r.first].buf == nil && blocks == g.blocks && !r.hung
	for i, state := range r.states {
		symbol, block := r.first+i/blocks, r.from+i%blocks
		s := g.strips[symbol]
		asPlanned = asPlanned && s.states[block] == pending
		if !isOutstanding(s.states[block]) {
			continue // decoded meanwhile
		}
		s.states[block] = state
		if state == good && !takeBuffer {
			copy(blocksOf(g.bytes(symbol), block, block+1), blocksOf(r.buf, i, i+1))
		}
	}
	if takeBuffer {
		g.strips[r.first].buf = r.buf
	} else {
		r.close()
	}
	return asPlanned
}

// markLate raises the cost of the blocks still being read, so that the next plan hedges them.
func (g *gather) markLate() {
	for symbol, s := range g.strips {
		for i := 0; s != nil && i < g.blocks; i++ {
			if s.states[i] != pending {
				continue
			}
			s.states[i] = late
			if g.maintenance {
				g.avoid(g.fragmentOf(symbol))
			}
		}
	}
}

// avoid marks a fragment's disk as slow for the rest of a scrub or rebuild, which then need not wait for it again.
func (v *view) avoid(fragment int) {
	if s := &v.sources[fragment]; s.cost != lrc.Unavailable {
		s.cost = max(s.cost, costSlow)
	}
}

// giveUpAll ends a gather that was cancelled.
func (g *gather) giveUpAll() {
	for symbol := range g.strips {
		for i, state := range g.strip(symbol).states {
			if state != good {
				g.strips[symbol].states[i] = lost
			}
		}
	}
}

// reportSpeed tells the judge of a timely read. One slow read from a disk that is usually quick does not count.
func (v *view) reportSpeed(fragment int, took time.Duration) {
	v.store.speeds.ObserveRead(min(took, disk.Noticeable)) // a spin-up is not the usual
	if d := v.sources[fragment].disk; d != nil {
		took = min(took, d.Health().Latency)
	}
	v.store.speeds.CompareRead(v.Fragments[fragment].Disk, took, func() (peers []time.Duration) {
		for i, s := range v.sources {
			if i == fragment || s.disk == nil {
				continue
			}
			if latency := s.disk.Health().Latency; latency > 0 {
				peers = append(peers, latency)
			}
		}
		return peers
	})
}
