package segment

import (
	"context"
	"time"

	"github.com/lrcfs/lrcfs/internal/cluster/pipeline"
)

const (
	// minChainBlocks is the shortest read that is worth a round trip to each helper in turn.
	minChainBlocks   = 128 << 10 / blockSize
	readSliceTimeout = 2 * time.Second
)

// readRoute returns the route for a read of some blocks of a run, or nil if it needs no chain.
func (v *view) readRoute(wanted run, blocks int, excluded []int) *pipeline.Route {
	if wanted.count*blocks < minChainBlocks || isCheap(v.cost(wanted.first)) {
		return nil
	}
	return v.route(context.Background(), wanted.symbols(), excluded)
}

// sharesInputs reports whether loading length bytes should decode a run from
// its siblings. A long stream reads most of them anyway.
func (v *view) sharesInputs(r row, wanted run, length int64) bool {
	return length >= r.length/2 || v.readRoute(wanted, r.symbolBlocks, nil) == nil
}

// tryChain tries to get an unreadable run through a chain. If a helper fails, it tries again without that helper.
func (g *gather) tryChain(wanted run) {
	var excluded []int
	for {
		route := g.readRoute(wanted, g.blocks, excluded)
		if route == nil {
			return
		}
		c := g.newChain(route, wanted.symbols())
		err := c.start(context.Background(), []span{{g.row, g.first, g.blocks}}, readSliceTimeout)
		if err == nil {
			err = c.deliver(g)
		}
		c.close()
		culprit, known := c.blame(err)
		if !known {
			return
		}
		excluded = append(excluded, culprit)
	}
}
