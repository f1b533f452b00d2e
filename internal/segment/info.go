package segment

import (
	"hash/crc32"
	"math/bits"
	"slices"

	"github.com/lrcfs/lrcfs/lrc"
)

const (
	blockSize   = 4096
	payloadSize = blockSize - 2*crc32.Size // less the inner and the outer checksum

	usualCellBlocks   = 1 << 20 / blockSize
	usualSymbolBlocks = 64 << 10 / blockSize
	maxRowBlocks      = 16 << 20 / blockSize
)

// State is what is known about a fragment. A greater State is worse.
type State uint8

// The states of a fragment. Their values are part of the on-disk format.
const (
	Whole   State = iota // no damage is known
	Flawed               // some blocks are bad
	Missing              // never written, or nothing of it is left
)

// Fragment says where one fragment is, and in what state.
type Fragment struct {
	Disk  uint32 // member number
	State State
}

// Info is all that is needed to find and decode a segment.
type Info struct {
	ID           uint64
	Salt         uint64 // tells apart segments that two branches of a forked pool gave one ID
	Code         *lrc.Code
	SymbolBlocks int   // blocks in a symbol of a full row
	Length       int64 // bytes of data in the fragments: whole rows, until Sealed
	Sealed       bool
	Fragments    []Fragment
	Lost         []Range // data that was found undecodable
	OldCopies    []Copy  // of fragments that were not whole when last seen
}

// SymbolBlocksFor picks the symbol size for new segments of a code: cells of
// about 1 MiB and symbols worth a disk request, but a coded row within 16 MiB.
// It is a power of two, as recycled buffers are.
func SymbolBlocksFor(code *lrc.Code) int {
	blocks := max(usualCellBlocks/code.Symbols(), usualSymbolBlocks)
	blocks = min(blocks, maxRowBlocks/(code.Fragments()*code.Symbols()))
	return 1 << (bits.Len(uint(max(blocks, 1))) - 1)
}

// RowBytes is how much data a full row holds.
func (i Info) RowBytes() int64 {
	return int64(i.SymbolBlocks) * i.stripeBytes()
}

// FragmentSize is the size of each fragment's file.
func (i Info) FragmentSize() int64 {
	if i.Length == 0 {
		return 0
	}
	last := i.row(i.rows() - 1)
	return (last.headerBlock + int64(last.cellBlocks())) * blockSize
}

// Capacity is how much data fits in fragments of the given size.
func (i Info) Capacity(fragmentSize int64) int64 {
	blocks := max(fragmentSize, 0) / blockSize
	rows, rest := blocks/i.fullCellBlocks(), blocks%i.fullCellBlocks()
	shortSymbolBlocks := max(rest-1, 0) / int64(i.Code.Symbols())
	return rows*i.RowBytes() + shortSymbolBlocks*i.stripeBytes()
}

// Unreadable lists the data that cannot be had with the given fragments gone,
// together with i.Lost. The ranges are sorted and do not touch.
func (i Info) Unreadable(lost []int) []Range {
	ranges := slices.Clone(i.Lost)
	if i.Code.Margin(lost) >= 0 {
		return mergeRanges(ranges)
	}
	erased := make([]bool, i.symbols())
	for symbol := range erased {
		for _, fragment := range lost {
			erased[symbol] = erased[symbol] || i.fragmentOf(symbol) == fragment
		}
	}
	undecodable := undecodableData(i.Code, erased)
	for index := range i.rows() {
		r := i.row(index)
		for _, d := range undecodable {
			ranges = append(ranges, r.dataRange(d, 0, r.symbolBlocks))
		}
	}
	return mergeRanges(ranges)
}

// undecodableData lists the data symbols that are lost with the erased symbols.
func undecodableData(code *lrc.Code, erased []bool) []int {
	cost := make([]int, len(erased))
	for symbol := range cost {
		cost[symbol] = 1
		if erased[symbol] {
			cost[symbol] = lrc.Unavailable
		}
	}
	var undecodable []int
	for d := range code.DataSymbols() {
		if home := code.Home(d); erased[home] {
			if _, err := code.Plan([]int{home}, cost); err != nil {
				undecodable = append(undecodable, d)
			}
		}
	}
	return undecodable
}

// FlawOf names the file that a fragment has now.
func (i Info) FlawOf(fragment int) Flaw { return Flaw{i.ID, fragment, i.Fragments[fragment].Disk} }

// Clone returns an Info that shares no list with i.
func (i Info) Clone() Info {
	i.Fragments, i.Lost, i.OldCopies = slices.Clone(i.Fragments), slices.Clone(i.Lost), slices.Clone(i.OldCopies)
	return i
}

// stripeBytes is the data in one block of every symbol.
func (i Info) stripeBytes() int64 { return int64(i.Code.DataSymbols()) * payloadSize }

func (i Info) fullCellBlocks() int64     { return int64(1 + i.Code.Symbols()*i.SymbolBlocks) }
func (i Info) rows() int64               { return ceilDiv(i.Length, i.RowBytes()) }
func (i Info) symbols() int              { return i.Code.Fragments() * i.Code.Symbols() }
func (i Info) fragmentOf(symbol int) int { return symbol / i.Code.Symbols() }

func ceilDiv(a, b int64) int64 { return (a + b - 1) / b }
