package segment

import "slices"

// These limits are far above what is ever written. They bound the memory and time that an Info can ask for.
const (
	maxValidRowBlocks = 4 * maxRowBlocks
	maxValidFragment  = 1 << 30
)

// Valid reports whether a segment could be like this. The other methods rely on it.
func (i Info) Valid() bool {
	badState := func(f Fragment) bool { return f.State > Missing }
	badCopy := func(c Copy) bool { return c.Fragment < 0 || c.Fragment >= len(i.Fragments) }
	badRange := func(r Range) bool { return r.Start < 0 || r.End < r.Start }
	return len(i.Fragments) == i.Code.Fragments() &&
		i.SymbolBlocks >= 1 && i.SymbolBlocks <= max(maxValidRowBlocks/i.symbols(), 1) &&
		i.Length >= 0 && i.Length <= i.Capacity(maxValidFragment) &&
		!slices.ContainsFunc(i.Fragments, badState) &&
		!slices.ContainsFunc(i.OldCopies, badCopy) &&
		!slices.ContainsFunc(i.Lost, badRange)
}
