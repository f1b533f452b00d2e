package segment

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/klauspost/reedsolomon"

	"github.com/lrcfs/lrcfs/internal/cluster/pipeline"
	"github.com/lrcfs/lrcfs/internal/disk"
)

const (
	sliceBlocks = 64 << 10 / blockSize // of all outputs together
	maxLanes    = 8
	// maxChainRuns and maxChainOutputs keep a request and a slice within one message.
	maxChainRuns    = 8192
	maxChainOutputs = 256
)

var errWrongResult = errors.New("the result of a chain is not the original")

// span is the same blocks of each symbol of a row.
type span struct {
	row           row
	first, blocks int
}

// chain has servers compute symbols on their way here, span by span. A chain is only an optimization: whatever it
// fails to deliver, the gather reads and decodes itself.
type chain struct {
	*view
	route        *pipeline.Route
	want         []int
	coefficients [][]byte
	// A cyclic route has several lanes. Each takes its share of every span, and ends on another server.
	lanes []disk.Slices
}

// route returns nil if no chain is of use. Only fragments with no known flaw take part.
func (v *view) route(ctx context.Context, want []int, excluded []int) *pipeline.Route {
	if !v.hasHelpers() || len(want) > maxChainOutputs {
		return nil
	}
	request := pipeline.Request{Code: v.Code, Want: want, Sources: map[int]disk.Helper{}, Repair: v.maintenance}
	for fragment, source := range v.sources {
		if source.cost == costWhole && !slices.Contains(excluded, fragment) {
			request.Sources[fragment] = source.disk.Helper()
		}
	}
	return v.store.router.Route(ctx, request)
}

func (v *view) hasHelpers() bool {
	return slices.ContainsFunc(v.sources, func(s source) bool { return s.disk != nil && s.disk.Helper() != nil })
}

func (v *view) helper(fragment int) disk.Helper { return v.sources[fragment].disk.Helper() }

func (v *view) newChain(route *pipeline.Route, want []int) *chain {
	return &chain{view: v, route: route, want: want, coefficients: route.Plan.Coefficients()}
}

// start asks the servers for the spans. The first span must be the longest.
func (c *chain) start(ctx context.Context, spans []span, sliceTimeout time.Duration) error {
	hops, lanes := c.route.Hops, 1
	if c.route.Cyclic {
		lanes = min(len(hops), maxLanes, spans[0].blocks)
	}
	for lane := range lanes {
		turned := slices.Concat(hops[lane:], hops[:lane])
		request := disk.Chain{Name: c.name, SliceBlocks: c.sliceBlocks(), SliceTimeout: sliceTimeout}
		for _, fragments := range turned {
			request.Hops = append(request.Hops, c.terms(fragments, spans, lane, lanes))
		}
		sums, err := c.helper(turned[len(turned)-1][0]).Sum(ctx, request)
		if err != nil {
			return err
		}
		c.lanes = append(c.lanes, sums)
	}
	return nil
}

func (c *chain) sliceBlocks() int { return max(sliceBlocks/len(c.want), 1) }

// share is the blocks of a span that a lane takes.
func share(blocks, lane, lanes int) (from, to int) {
	return blocks * lane / lanes, blocks * (lane + 1) / lanes
}

func (c *chain) terms(fragments []int, spans []span, lane, lanes int) (terms []disk.Term) {
	for input, symbol := range c.route.Plan.Inputs() {
		if !slices.Contains(fragments, c.fragmentOf(symbol)) {
			continue
		}
		term := disk.Term{Site: c.helper(c.fragmentOf(symbol)).Site()}
		for _, row := range c.coefficients {
			term.Coefficients = append(term.Coefficients, row[input])
		}
		for _, s := range spans {
			if from, to := share(s.blocks, lane, lanes); from < to {
				term.Runs = append(term.Runs, c.symbolRun(s.row, symbol, s.first+from, to-from))
			}
		}
		terms = append(terms, term)
	}
	return terms
}

// deliver gives a gather the wanted symbols of the next span. It marks as good
// only blocks that it has checked as a decoded block is checked.
func (c *chain) deliver(g *gather) error {
	if err := c.receive(g); err != nil {
		return err
	}
	if err := c.addLocalInputs(g); err != nil {
		return err
	}
	for _, symbol := range c.want {
		place := g.place(g.row, symbol, g.first)
		for block := range g.blocks {
			if !place.accept(g.bytes(symbol), block) {
				return errWrongResult
			}
		}
	}
	for _, symbol := range c.want {
		g.noteWhyDecoded(symbol, 0)
		fill(g.strip(symbol).states, good)
	}
	return nil
}

func (c *chain) receive(g *gather) error {
	for lane, sums := range c.lanes {
		from, to := share(g.blocks, lane, len(c.lanes))
		for at := from; at < to; at += c.sliceBlocks() {
			end := min(at+c.sliceBlocks(), to)
			slice, err := sums.Next(len(c.want) * (end - at) * blockSize)
			if err != nil {
				return err
			}
			for _, symbol := range c.want {
				slice = slice[copy(blocksOf(g.bytes(symbol), at, end), slice):]
			}
		}
	}
	return nil
}

// addLocalInputs makes this host the last helper, for the fragments on its own disks.
func (c *chain) addLocalInputs(g *gather) error {
	inputs := c.route.Plan.Inputs()
	local := slices.DeleteFunc(slices.Clone(inputs), func(symbol int) bool {
		return c.helper(c.fragmentOf(symbol)) != nil
	})
	g.bytesRead += int64(len(inputs)-len(local)) * int64(g.blocks) * blockSize
	if !g.get(local...) {
		return ErrUnreadable
	}
	var field reedsolomon.LowLevel
	for _, symbol := range local {
		for output, row := range c.coefficients {
			field.GalMulSliceXor(row[slices.Index(inputs, symbol)], g.bytes(symbol), g.bytes(c.want[output]))
		}
	}
	return nil
}

// blame acts on the error that ended the chain. It returns the fragment at fault, if that is known.
func (c *chain) blame(err error) (fragment int, known bool) {
	broken, known := errors.AsType[*disk.ChainError](err)
	if !known {
		return 0, false
	}
	helpers := slices.Concat(c.route.Hops...)
	i := slices.IndexFunc(helpers, func(fragment int) bool {
		return c.helper(fragment).Site().Session == broken.Session
	})
	if i < 0 {
		return 0, false
	}
	fragment = helpers[i]
	switch {
	case errors.Is(err, disk.ErrDamaged):
		c.sources[fragment].disk.NoteChecksumError()
		c.found(fragment, Flawed)
	case errors.Is(err, fs.ErrNotExist):
		c.found(fragment, Missing)
	case !disk.Exhausted(err):
		c.store.router.Exclude(c.helper(fragment).Site())
	}
	return fragment, true
}

func (c *chain) close() {
	for _, lane := range c.lanes {
		lane.Close()
	}
}
