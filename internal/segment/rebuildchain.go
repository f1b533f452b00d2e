package segment

import (
	"context"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/lrc"
)

const (
	rebuildSliceTimeout = 5 * time.Second
	// headersAhead is how many rows ahead of the chain the headers are read.
	headersAhead = 4
)

// rebuildChain is the state of a rebuild's chain. One chain runs over many rows, so that its pipeline fills only
// once.
type rebuildChain struct {
	chain    *chain
	end      int64         // the row before which it stops
	headers  []*headerRead // of the next rows
	excluded []int
	givenUp  bool
}

// noteAbsentTargets learns which targets' old files are gone before the first row is rebuilt, so that the first
// row can already use a chain.
func (b *rebuild) noteAbsentTargets() {
	for _, t := range b.targets {
		if b.Fragments[t.fragment].State == Missing && b.sources[t.fragment].cost == costOwn && b.hasHelpers() {
			b.awaitHeader(b.readHeader(b.row(0), t.fragment))
		}
	}
}

// chainRow tries to get the wanted symbols that cannot be read through a chain.
// If it does, it returns the row's cell sums, without which a parity cannot be checked.
func (b *rebuild) chainRow(ctx context.Context, g *gather, want []int) []uint64 {
	want = slices.DeleteFunc(slices.Clone(want), func(symbol int) bool {
		return b.cost(symbol) != lrc.Unavailable && b.cost(symbol) < costMissing
	})
	if c := b.remote.chain; c != nil && (g.row.index == b.remote.end || !slices.Equal(c.want, want)) {
		b.remote.stop()
	}
	for len(want) > 0 && !b.remote.givenUp {
		err := b.startChain(ctx, g.row.index, want)
		if b.remote.givenUp {
			break
		}
		if err == nil {
			err = b.remote.chain.deliver(g)
		}
		if err == nil {
			return b.nextSums(g, want)
		}
		if culprit, known := b.remote.chain.blame(err); known && ctx.Err() == nil {
			b.remote.excluded = append(b.remote.excluded, culprit)
		} else {
			b.remote.givenUp = true
		}
		b.remote.stop()
	}
	return nil
}

// startChain starts a chain at a row, unless one is running.
func (b *rebuild) startChain(ctx context.Context, from int64, want []int) error {
	if b.remote.chain != nil {
		return nil
	}
	route := b.route(ctx, want, b.remote.excluded)
	if route == nil {
		b.remote.givenUp = true
		return nil
	}
	b.remote.chain = b.newChain(route, want)
	b.remote.end = min(b.rows(), from+int64(max(maxChainRuns/len(route.Plan.Inputs()), 1)))
	var spans []span
	for index := from; index < b.remote.end; index++ {
		r := b.row(index)
		spans = append(spans, span{r, 0, r.symbolBlocks})
		if len(spans) <= headersAhead {
			b.askForHeader(index)
		}
	}
	return b.remote.chain.start(ctx, spans, rebuildSliceTimeout)
}

// askForHeader does not wait, as a round trip over busy links takes about as long as a row.
func (b *rebuild) askForHeader(index int64) {
	b.remote.headers = append(b.remote.headers, b.readHeader(b.row(index), b.remote.chain.route.Hops[0][0]))
}

// nextSums returns the cell sums of the row that the chain has just delivered. If the header cannot be read, it
// rejects the delivered symbols, which cannot be checked, and returns nil.
func (b *rebuild) nextSums(g *gather, want []int) []uint64 {
	if ahead := g.row.index + headersAhead; ahead < b.remote.end {
		b.askForHeader(ahead)
	}
	header := b.awaitHeader(b.remote.headers[0]) // readSums meets any error again
	b.remote.headers = b.remote.headers[1:]
	if header.sums == nil {
		g.reject(want)
	}
	return header.sums
}

func (r *rebuildChain) stop() {
	if r.chain != nil {
		r.chain.close()
	}
	r.chain, r.headers = nil, nil
}
