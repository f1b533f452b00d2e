package lrc

import lru "github.com/hashicorp/golang-lru/v2"

// maxFragments is the length of the longest Reed-Solomon code that a Cauchy matrix gives.
const maxFragments = fieldSize

// A Role says what a fragment is for.
type Role struct {
	Group  int  // its local group, or -1 if it is in none
	Parity bool // it is the home of no data
}

const noGroup = -1

// A Code is an erasure code. It is immutable and safe for concurrent use.
type Code struct {
	construction
	family      *family
	name        string
	parities    system // one for each symbol that is not a home
	testDecodes system // one for each of those, solved for a data symbol
	checks      checkColumns
	weights     []int // for each symbol, how many data symbols it depends on

	plans   *lru.Cache[uint64, *planned]
	margins *lru.Cache[fragmentSet, int]
}

func newCode(name string, from construction) *Code {
	c := &Code{
		construction: from,
		name:         name,
		plans:        newCache[uint64, *planned](cachedPlans),
		margins:      newCache[fragmentSet, int](cachedMargins),
	}
	c.parities.equations = c.parityEquations()
	c.testDecodes.equations = c.testDecodeEquations()
	c.checks = c.checkColumns()
	for _, row := range c.generator {
		c.weights = append(c.weights, row.weight())
	}
	if c.mayTolerateMore {
		c.tolerance = c.findMargin(fragmentSet{})
	}
	return c
}

func newCache[K comparable, V any](size int) *lru.Cache[K, V] {
	cache, _ := lru.New[K, V](size) // fails only if size is not positive
	return cache
}

// String returns the code's name, which [Parse] accepts.
func (c *Code) String() string { return c.name }

// Fragments returns n, the number of fragments in a row.
func (c *Code) Fragments() int { return len(c.roles) }

// Symbols returns the number of symbols in each fragment.
func (c *Code) Symbols() int { return len(c.generator) / len(c.roles) }

// DataSymbols returns the number of symbols of data that a row stores.
func (c *Code) DataSymbols() int { return len(c.homes) }

// Overhead returns the bytes stored for each byte of data.
func (c *Code) Overhead() float64 { return float64(len(c.generator)) / float64(len(c.homes)) }

// Home returns the symbol that holds a data symbol verbatim.
func (c *Code) Home(dataSymbol int) int { return c.homes[dataSymbol] }

// Role returns what a fragment is for.
func (c *Code) Role(fragment int) Role { return c.roles[fragment] }

// Tolerance returns how many fragments may be lost, whichever they are.
func (c *Code) Tolerance() int { return c.tolerance }

// Redundancy returns n-k, rounded down: no pattern of more lost fragments can be decoded.
func (c *Code) Redundancy() int {
	return (len(c.generator) - len(c.homes)) / c.Symbols()
}

// Shorten returns a code of the same tolerance for fewer disks: c itself if it
// fits, and otherwise one of exactly that many fragments. That one is of the same
// family with less data, or is Reed-Solomon where the family has no such code.
// No code is narrower than a mirror of Tolerance()+1 fragments, which is returned
// even if it does not fit.
func (c *Code) Shorten(fragments int) *Code {
	fragments = max(fragments, c.tolerance+1)
	if c.Fragments() <= fragments {
		return c
	}
	if fragments == c.tolerance+1 {
		return mustParse(mirror.spell(fragments))
	}
	if c.narrower != nil {
		if p := c.narrower(fragments); p != nil && c.family.admits(p) {
			if short := mustParse(c.family.spell(p...)); short.tolerance == c.tolerance {
				return short
			}
		}
	}
	return mustParse(reedSolomon.spell(fragments-c.tolerance, c.tolerance))
}
