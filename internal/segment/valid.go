package segment

import "slices"

// Far above what is ever written. They bound the memory and time that an Info can ask for.
const (
	maxValidRowBlocks = 4 * maxRowBlocks
	maxValidFragment  = 1 << 30
)

// Valid reports whether a segment could be like this. The other methods rely on it.
func (i Info) Valid() bool {
	return len(i.Fragments) == i.Code.Fragments() &&
		i.SymbolBlocks >= 1 && i.SymbolBlocks <= max(maxValidRowBlocks/i.symbols(), 1) &&
		i.Length >= 0 && i.Length <= i.Capacity(maxValidFragment) &&
		!slices.ContainsFunc(i.Fragments, func(f Fragment) bool { return f.State > Missing }) &&
		!slices.ContainsFunc(i.OldCopies, func(c Copy) bool { return c.Fragment < 0 || c.Fragment >= len(i.Fragments) }) &&
		!slices.ContainsFunc(i.Lost, func(r Range) bool { return r.Start < 0 || r.End < r.Start })
}
