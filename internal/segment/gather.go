package segment

import (
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

// strip is one symbol's share of a gather. Its buffer is never lent to a read in flight, so a hung disk cannot
// write to it.
type strip struct {
	buf      []byte
	states   []blockState
	borrowed bool
}

// gather gets the same run of blocks of some symbols of a row, by reading them
// or whatever the planner finds cheapest. Reads, the cache and Rebuild all get
// their bytes this way. Only one goroutine may use it.
type gather struct {
	*view
	row    row
	first  int // the block of each symbol at which its strip starts
	blocks int
	strips []*strip // by symbol; nil until needed

	began   time.Time
	replies chan *reply
	closed  chan struct{}

	bytesRead int64
	degraded  bool // something was decoded because it could not be read
}

func (v *view) gather(r row, first, blocks int) *gather {
	return &gather{
		view: v, row: r, first: first, blocks: blocks,
		began:   time.Now(),
		strips:  make([]*strip, v.symbols()),
		replies: make(chan *reply),
		closed:  make(chan struct{}),
	}
}

// get leaves every block of the wanted symbols good or lost, and reports whether
// all are good. It plans for as many stripes at a time as are in the same state,
// and plans again whenever that state changes.
func (g *gather) get(want ...int) bool {
	for from := 0; from < g.blocks; {
		to := g.sameUntil(from)
		need := slices.DeleteFunc(slices.Clone(want), func(symbol int) bool {
			state := g.state(symbol, from)
			return state == good || state == lost
		})
		if len(need) == 0 {
			from = to
		} else {
			g.advance(need, from, to)
		}
	}
	return !slices.ContainsFunc(want, func(symbol int) bool { return !allGood(g.strips[symbol].states) })
}

// advance takes one step towards having the needed symbols in stripes [from, to).
func (g *gather) advance(need []int, from, to int) {
	var direct, indirect []int
	for _, symbol := range need {
		if isCheap(g.costAt(symbol, from)) {
			direct = append(direct, symbol)
		} else {
			indirect = append(indirect, symbol)
		}
	}
	if len(indirect) == 0 {
		g.fetch(direct, from, to)
		return
	}

	costs := make([]int, len(g.strips))
	for symbol := range costs {
		costs[symbol] = g.costAt(symbol, from)
	}
	for _, symbol := range direct {
		costs[symbol] = costInHand
	}
	plan, err := g.Code.Plan(indirect, costs)
	switch {
	case err != nil:
		g.giveUp(indirect, costs, from, to)
	case slices.ContainsFunc(plan.Inputs(), func(symbol int) bool { return g.state(symbol, from) != good }):
		g.fetch(append(direct, plan.Inputs()...), from, to)
	default:
		g.decode(plan, indirect, from, to)
	}
}

func (g *gather) costAt(symbol, block int) int {
	switch g.state(symbol, block) {
	case untried:
		return g.cost(symbol)
	case good, pending:
		return costInHand
	case late:
		if time.Since(g.began) >= disk.Deadline {
			return costHung
		}
		return costSlow
	case suspect:
		return costSuspect
	default:
		return lrc.Unavailable
	}
}

// giveUp marks as lost those of the symbols that no plan can reach.
func (g *gather) giveUp(symbols, costs []int, from, to int) {
	for _, symbol := range symbols {
		if _, err := g.Code.Plan([]int{symbol}, costs); err != nil {
			fill(g.strip(symbol).states[from:to], lost)
		}
	}
}

// sameUntil finds the first stripe after from that is in another state.
func (g *gather) sameUntil(from int) int {
	to := g.blocks
	for _, s := range g.strips {
		for i := from + 1; s != nil && i < to; i++ {
			if s.states[i] != s.states[from] {
				to = i
			}
		}
	}
	return to
}

func (g *gather) state(symbol, block int) blockState {
	if s := g.strips[symbol]; s != nil {
		return s.states[block]
	}
	return untried
}

func (g *gather) strip(symbol int) *strip {
	if g.strips[symbol] == nil {
		g.strips[symbol] = &strip{states: make([]blockState, g.blocks)}
	}
	return g.strips[symbol]
}

// bytes is the buffer of a symbol's strip. Only its good blocks mean anything.
func (g *gather) bytes(symbol int) []byte {
	s := g.strip(symbol)
	if s.buf == nil {
		s.buf = g.store.buffers.get(g.blocks)
	}
	return s.buf
}

// borrow offers verified blocks as an input. They are neither changed nor recycled.
func (g *gather) borrow(symbol int, buf []byte) {
	s := g.strip(symbol)
	s.buf, s.borrowed = buf, true
	fill(s.states, good)
}

// take hands a symbol's buffer over to the caller.
func (g *gather) take(symbol int) []byte {
	buf := g.bytes(symbol)
	g.strips[symbol] = nil
	return buf
}

// close recycles the strips. Requests that are still out clean up after themselves.
func (g *gather) close() {
	close(g.closed)
	for _, s := range g.strips {
		if s != nil && !s.borrowed {
			g.store.buffers.put(s.buf)
		}
	}
}
