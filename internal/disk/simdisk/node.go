package simdisk

import (
	"maps"
	"math/rand/v2"
	"slices"
	"time"
)

// node is a file or a directory, both as programs see it and as the medium holds it.
type node struct {
	data, durableData content
	unsynced          []pageWrite           // oldest first
	badPages          map[int]time.Duration // how long a read of each takes to fail

	entries, durableEntries map[string]*node // nil for a file
}

func newDir() *node {
	return &node{entries: map[string]*node{}, durableEntries: map[string]*node{}}
}

func (n *node) isDir() bool { return n.entries != nil }

func (n *node) names() []string { return slices.Sorted(maps.Keys(n.entries)) }

func (n *node) write(data []byte, off int64) {
	n.unsynced = append(n.unsynced, n.data.write(data, off)...)
}

// firstBadPage finds the block at which a read of the range fails, and says how long that takes.
func (n *node) firstBadPage(off int64, length int) (took time.Duration, found bool) {
	for index := int(off / pageSize); len(n.badPages) > 0 && index < pagesIn(off+int64(length)); index++ {
		if took, found := n.badPages[index]; found {
			return took, true
		}
	}
	return 0, false
}

func (n *node) sync() {
	n.durableData.resize(n.data.size)
	for _, w := range n.unsynced {
		n.durableData.pages[w.index] = w.page
	}
	n.unsynced = nil
}

// discardUnsynced forgets writes as Linux does after a failed fsync: the file
// keeps its length, and the next sync succeeds.
func (n *node) discardUnsynced() {
	size := n.data.size
	n.data, n.unsynced = n.durableData.clone(), nil
	n.data.resize(size)
}

// survivalOdds picks the share of unsynced things that survive one power cut.
// Bugs hide at the extremes, which a fixed share would rarely reach.
func survivalOdds(random *rand.Rand) float64 {
	odds := [...]float64{0, 0.1, 0.5, 0.9, 1}
	return odds[random.IntN(len(odds))]
}

// losePower settles a file on what happened to reach the medium.
func (n *node) losePower(random *rand.Rand) {
	synced, written := n.durableData.size, n.data.size
	if len(n.unsynced) == 0 && synced == written {
		return
	}
	odds, tearing := survivalOdds(random), random.IntN(2) == 0
	n.durableData.resize(written)
	for _, w := range n.unsynced {
		medium := &n.durableData.pages[w.index]
		switch {
		case random.Float64() >= odds:
		case tearing && random.IntN(2) == 0:
			*medium = tear(*medium, w.page, random)
		default:
			*medium = w.page
		}
	}
	// The length is the filesystem's own record, and travels apart from the data.
	if random.IntN(3) == 0 {
		partial := random.Int64N(written+1) / sectorSize * sectorSize
		n.durableData.resize(max(synced, partial))
	}
	n.data, n.unsynced = n.durableData.clone(), nil
}

// tear takes each sector from one version of a page or the other.
func tear(before, after *page, random *rand.Rand) *page {
	torn := page(before.bytes())
	for off := 0; off < pageSize; off += sectorSize {
		if random.IntN(2) == 0 {
			copy(torn[off:off+sectorSize], after.bytes()[off:])
		}
	}
	return &torn
}

// syncedCopy returns the tree under n as programs see it, all of it durable.
func (n *node) syncedCopy() *node {
	if !n.isDir() {
		return &node{data: n.data.clone(), durableData: n.data.clone()}
	}
	dir := newDir()
	for name, child := range n.entries {
		dir.entries[name] = child.syncedCopy()
	}
	maps.Copy(dir.durableEntries, dir.entries)
	return dir
}

// used is the space that the files under n take.
func (n *node) used() int64 {
	total := int64(len(n.data.pages)) * pageSize
	for _, child := range n.entries {
		total += child.used()
	}
	return total
}
