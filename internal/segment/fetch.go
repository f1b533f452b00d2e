package segment

import (
	"slices"
	"time"
)

// reply is a finished request of a gather.
type reply struct {
	request
	symbol, from int
	took         time.Duration
}

// fetch requests stripes [from, to) of the symbols, all at once. It returns when
// they are in hand, or as soon as something happens that calls for a new plan.
func (g *gather) fetch(symbols []int, from, to int) {
	for _, symbol := range symbols {
		if state := g.state(symbol, from); state == untried || state == suspect {
			g.start(symbol, from, to)
		}
	}
	var overdue <-chan time.Time
	if !g.patient {
		timer := time.NewTimer(g.store.speeds.patience(to - from))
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

func (g *gather) start(symbol, from, to int) {
	r := &reply{
		request: g.request(g.fragmentOf(symbol), g.row.fileBlock(symbol, g.first+from), to-from),
		symbol:  symbol,
		from:    from,
	}
	r.narrow = r.narrow || g.state(symbol, from) == suspect
	r.abandoned = g.closed
	fill(g.strip(symbol).states[from:to], pending)
	place := g.place(g.row, symbol, g.first+from)
	go func() {
		began := time.Now()
		r.read(0, to-from)
		r.took = time.Since(began)
		r.check(place, 0, to-from)
		select {
		case g.replies <- r:
		case <-g.closed:
			r.close()
		}
	}()
}

// absorb moves a reply into its strip, and reports whether it was timely and good.
func (g *gather) absorb(r *reply) (asPlanned bool) {
	g.bytesRead += r.bytesRead
	if finding := r.finding(); finding != Whole {
		g.found(g.fragmentOf(r.symbol), finding)
	}
	asPlanned = allGood(r.states)
	if asPlanned && !g.patient {
		g.store.speeds.observe(r.took)
	}

	s := g.strips[r.symbol]
	adopt := s.buf == nil && len(r.states) == g.blocks && !r.hung
	for i, state := range r.states {
		block := r.from + i
		asPlanned = asPlanned && s.states[block] == pending
		if !isOutstanding(s.states[block]) {
			continue // decoded meanwhile
		}
		s.states[block] = state
		if state == good && !adopt {
			copy(blocksOf(g.bytes(r.symbol), block, block+1), blocksOf(r.buf, i, i+1))
		}
	}
	if adopt {
		s.buf = r.buf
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
