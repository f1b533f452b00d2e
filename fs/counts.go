package fs

import "math"

const countsPerPage = 64

// lookupCounts holds how many times the kernel was given each inode. A walk can
// leave it holding millions. Their numbers come in runs and their counts are
// small, so most take one byte in a page of neighbours.
type lookupCounts struct {
	pages map[uint64]*countPage
	large map[uint64]uint64 // the counts whose byte says math.MaxUint8
}

type countPage [countsPerPage]uint8

func newLookupCounts() lookupCounts {
	return lookupCounts{pages: map[uint64]*countPage{}, large: map[uint64]uint64{}}
}

func (c lookupCounts) get(ino uint64) uint64 {
	page := c.pages[ino/countsPerPage]
	switch {
	case page == nil:
		return 0
	case page[ino%countsPerPage] == math.MaxUint8:
		return c.large[ino]
	}
	return uint64(page[ino%countsPerPage])
}

func (c lookupCounts) set(ino, count uint64) {
	page := c.pages[ino/countsPerPage]
	if page == nil {
		page = new(countPage)
		c.pages[ino/countsPerPage] = page
	}
	if count >= math.MaxUint8 {
		c.large[ino] = count
	} else if page[ino%countsPerPage] == math.MaxUint8 {
		delete(c.large, ino)
	}
	page[ino%countsPerPage] = uint8(min(count, math.MaxUint8))
	if count == 0 && *page == (countPage{}) {
		delete(c.pages, ino/countsPerPage)
	}
}
