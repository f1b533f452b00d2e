package segment

import "github.com/lrcfs/lrcfs/lrc"

// hotBlocks is how many blocks, over all symbols, stay in a core's cache between
// being coded and being checksummed.
const hotBlocks = 512 << 10 / blockSize

// stripesAtOnce is how many stripes of so many symbols to work on at a time.
func stripesAtOnce(symbols int) int { return max(hotBlocks/symbols, 1) }

// decode computes stripes [from, to) of the outputs from a plan's inputs, which
// are all in hand.
func (g *gather) decode(plan *lrc.Plan, outputs []int, from, to int) {
	for _, symbol := range outputs {
		g.noteWhyDecoded(symbol, from)
	}
	inputs := plan.Inputs()
	in, out := make([][]byte, len(inputs)), make([][]byte, len(outputs))
	step := stripesAtOnce(len(in) + len(out))
	for at := from; at < to; at += step {
		end := min(at+step, to)
		for i, symbol := range inputs {
			in[i] = blocksOf(g.bytes(symbol), at, end)
		}
		for i, symbol := range outputs {
			out[i] = blocksOf(g.bytes(symbol), at, end)
		}
		plan.Apply(in, out)
		for i, symbol := range outputs {
			place := g.place(g.row, symbol, g.first+at)
			for block := at; block < end; block++ {
				if place.accept(out[i], block-at) {
					g.strips[symbol].states[block] = good
				} else {
					g.rejectDecoded(inputs, symbol, block)
				}
			}
		}
	}
}

// noteWhyDecoded records why a block is decoded: its disk lost a hedged read, or the block cannot be read.
// Decoding to spare a disk that is known to be slow counts as neither.
func (g *gather) noteWhyDecoded(symbol, block int) {
	switch state := g.state(symbol, block); {
	case state == late:
		g.store.speeds.LostRace(g.Fragments[g.fragmentOf(symbol)].Disk)
	case state != untried || g.cost(symbol) != costSlow:
		g.degraded = true
	}
}

// rejectDecoded handles a decoded block that fails its inner checksum. Data blocks were checked by their own inner
// checksums, so the parity inputs are marked bad and the next plan does without them. With no parity to blame, the
// block is lost.
func (g *gather) rejectDecoded(inputs []int, output, block int) {
	parities := 0
	for _, symbol := range inputs {
		if _, isData := g.dataIn(symbol); !isData {
			g.strips[symbol].states[block] = bad
			parities++
		}
	}
	if parities == 0 {
		g.strips[output].states[block] = lost
	}
}
