package lrc

import (
	"fmt"
	"math/bits"
	"slices"
)

const (
	cachedMargins = 1024

	// maxPatterns bounds one round of Margin's search, to some milliseconds.
	maxPatterns = 1 << 16
)

// Margin returns how many more fragments may be lost, whichever they are, on top
// of those given. It returns -1 if the data cannot be decoded as it is.
//
// The answer is never too high. It can be too low only where there are too many
// patterns to try, which is never so for rs, mirror, clay, mbr, or lrc with up to
// two global parities. Margin panics if a fragment is out of range.
func (c *Code) Margin(lost []int) int {
	set := c.setOf(lost)
	margin, ok := c.margins.Get(set)
	if !ok {
		margin = c.findMargin(set)
		c.margins.Add(set, margin)
	}
	return margin
}

// Decodable reports whether all the data survives the loss of those fragments.
// It panics if one is out of range.
func (c *Code) Decodable(lost []int) bool { return c.decodable(c.setOf(lost)) }

func (c *Code) setOf(fragments []int) (set fragmentSet) {
	for _, fragment := range fragments {
		if fragment < 0 || fragment >= c.Fragments() {
			panic(fmt.Sprintf("lrc: code %s has no fragment %d", c, fragment))
		}
		set.add(fragment)
	}
	return set
}

func (c *Code) decodable(lost fragmentSet) bool {
	height, width := len(c.parities.equations), lost.count()*c.Symbols()
	if width > height {
		return false
	}
	columns := make(vector, 0, width*height)
	for fragment := range c.checks {
		if lost.has(fragment) {
			for _, column := range c.checks[fragment] {
				columns = append(columns, column...)
			}
		}
	}
	for ; len(columns) > 0; columns = columns[height:] {
		pivot := columns[:height]
		at := pivot.leading()
		if at < 0 {
			return false
		}
		for rest := columns[height:]; len(rest) > 0; rest = rest[height:] {
			rest[:height].eliminate(pivot, at)
		}
	}
	return true
}

// findMargin searches only between the bounds, which mostly meet.
func (c *Code) findMargin(lost fragmentSet) int {
	if !c.decodable(lost) {
		return -1
	}
	low, high := c.tolerance-lost.count(), c.Redundancy()-lost.count()
	if c.marginBounds != nil {
		low, high = c.marginBounds(lost)
	}
	margin := max(low, 0)
	worthTrying := func() bool {
		return margin < high && fewPatterns(c.Fragments()-lost.count(), margin+1, maxPatterns/(c.Symbols()*c.Symbols()))
	}
	if !worthTrying() {
		return margin
	}
	left := c.checks.clone()
	for fragment := c.Fragments() - 1; fragment >= 0; fragment-- {
		if lost.has(fragment) {
			left.lose(fragment)
			left = slices.Delete(left, fragment, fragment+1)
		}
	}
	for worthTrying() && left.surviveAny(margin+1) {
		margin++
	}
	return margin
}

// fewPatterns reports whether there are at most so many ways to lose up to k of n.
func fewPatterns(n, k, most int) bool {
	patterns := 1
	for i := 0; i < k && patterns <= most; i++ {
		patterns = patterns * (n - i) / (i + 1)
	}
	return patterns <= most
}

// checkColumns holds the columns of a parity-check matrix, fragment by fragment.
// Lost symbols can be decoded exactly if their columns are independent.
type checkColumns [][]vector

func (c *Code) checkColumns() checkColumns {
	columns := make([]vector, len(c.generator))
	for symbol := range columns {
		columns[symbol] = make(vector, len(c.parities.equations))
	}
	for i, parity := range c.parities.equations {
		columns[parity.result][i] = 1
		for _, t := range parity.terms {
			columns[t.input][i] = t.coefficient
		}
	}
	return slices.Collect(slices.Chunk(columns, c.Symbols()))
}

// lose eliminates a fragment's columns from all others, and reports whether they were independent.
func (m checkColumns) lose(fragment int) bool {
	for _, column := range m[fragment] {
		at := column.leading()
		if at < 0 {
			return false
		}
		pivot := slices.Clone(column)
		for _, columns := range m {
			for _, other := range columns {
				other.eliminate(pivot, at)
			}
		}
	}
	return true
}

// surviveAny reports whether every loss of that many more fragments can be decoded.
func (m checkColumns) surviveAny(losses int) bool {
	for first := 0; first+losses <= len(m); first++ {
		rest := m[first:]
		if losses == 1 {
			rest = rest[:1]
		}
		rest = rest.clone()
		if !rest.lose(0) || losses > 1 && !rest[1:].surviveAny(losses-1) {
			return false
		}
	}
	return true
}

func (m checkColumns) clone() checkColumns {
	clone := make(checkColumns, len(m))
	for fragment, columns := range m {
		for _, column := range columns {
			clone[fragment] = append(clone[fragment], slices.Clone(column))
		}
	}
	return clone
}

type fragmentSet [maxFragments / 64]uint64

func (s *fragmentSet) add(fragment int) { s[fragment/64] |= 1 << (fragment % 64) }

func (s *fragmentSet) has(fragment int) bool { return s[fragment/64]&(1<<(fragment%64)) != 0 }

func (s *fragmentSet) count() int {
	n := 0
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}
