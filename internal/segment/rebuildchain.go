package segment

import (
	"context"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/lrc"
)

const (
	repairPatience = 5 * time.Second
	headersAhead   = 4
)

// relay is the chain of a rebuild. One chain runs over many rows, so that it fills only once.
type relay struct {
	chain    *chain
	end      int64         // the row before which it stops
	headers  []*headerRead // of the next rows
	excluded []int
	givenUp  bool
}

// noteAbsentTargets finds out, before the first row is decoded the long way, which old files are gone.
func (b *rebuild) noteAbsentTargets() {
	for _, t := range b.targets {
		if b.Fragments[t.fragment].State == Missing && b.sources[t.fragment].cost == costOwn && b.hasHelpers() {
			b.awaitHeader(b.readHeader(b.row(0), t.fragment))
		}
	}
}

// relayRow tries to get the wanted symbols that cannot be read through a chain.
// If it does, it returns the row's cell sums, without which a parity cannot be checked.
func (b *rebuild) relayRow(ctx context.Context, g *gather, want []int) []uint64 {
	want = slices.DeleteFunc(slices.Clone(want), func(symbol int) bool {
		return b.cost(symbol) != lrc.Unavailable && b.cost(symbol) < costMissing
	})
	if c := b.relay.chain; c != nil && (g.row.index == b.relay.end || !slices.Equal(c.want, want)) {
		b.relay.stop()
	}
	for len(want) > 0 && !b.relay.givenUp {
		err := b.startRelay(ctx, g.row.index, want)
		if b.relay.givenUp {
			break
		}
		if err == nil {
			err = b.relay.chain.deliver(g)
		}
		if err == nil {
			return b.nextSums(g, want)
		}
		if culprit, known := b.relay.chain.blame(err); known && ctx.Err() == nil {
			b.relay.excluded = append(b.relay.excluded, culprit)
		} else {
			b.relay.givenUp = true
		}
		b.relay.stop()
	}
	return nil
}

// startRelay starts a chain at a row, unless one is running.
func (b *rebuild) startRelay(ctx context.Context, from int64, want []int) error {
	if b.relay.chain != nil {
		return nil
	}
	route := b.route(ctx, want, b.relay.excluded)
	if b.relay.givenUp = route == nil; route == nil {
		return nil
	}
	b.relay.chain = b.newChain(route, want)
	b.relay.end = min(b.rows(), from+int64(max(maxChainRuns/len(route.Plan.Inputs()), 1)))
	var spans []span
	for index := from; index < b.relay.end; index++ {
		r := b.row(index)
		if spans = append(spans, span{r, 0, r.symbolBlocks}); len(spans) <= headersAhead {
			b.askForHeader(index)
		}
	}
	return b.relay.chain.start(ctx, spans, repairPatience)
}

// askForHeader does not wait, as a round trip over busy links takes about as long as a row.
func (b *rebuild) askForHeader(index int64) {
	b.relay.headers = append(b.relay.headers, b.readHeader(b.row(index), b.relay.chain.route.Hops[0][0]))
}

// nextSums returns the sums for the row that was just delivered, or else takes that back.
func (b *rebuild) nextSums(g *gather, want []int) []uint64 {
	if ahead := g.row.index + headersAhead; ahead < b.relay.end {
		b.askForHeader(ahead)
	}
	header := b.awaitHeader(b.relay.headers[0]) // readSums meets any error again
	b.relay.headers = b.relay.headers[1:]
	if header.sums == nil {
		g.reject(want)
	}
	return header.sums
}

func (r *relay) stop() {
	if r.chain != nil {
		r.chain.close()
	}
	r.chain, r.headers = nil, nil
}
