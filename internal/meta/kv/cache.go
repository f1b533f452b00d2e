package kv

import (
	"bytes"
	"slices"
)

const cacheBytes = 48 << 20

// A cache is pages with disjoint ranges, in order. No empty page touches another page, so a scan
// crosses any number of deleted rows in one step.
type cache struct {
	pages         []*page
	memory, limit int
	hand          int // the clock hand: the next page that evict looks at
	// dropped is false only if every change in the overlay is also in a page.
	dropped bool
}

// search returns the page that holds key or, if there is none, the first page after it.
func (c *cache) search(key []byte) (i int, found bool) {
	for end := len(c.pages); i < end; {
		if middle := int(uint(i+end) / 2); bytes.Compare(c.pages[middle].high, key) <= 0 {
			i = middle + 1
		} else {
			end = middle
		}
	}
	return i, i < len(c.pages) && bytes.Compare(c.pages[i].low, key) <= 0
}

// A location is where a key is in the cache, or would go.
type location struct {
	page, slot int
	exists     bool
}

// locate needs only the shared lock.
func (c *cache) locate(key []byte) (at location, cached bool) {
	at.page, cached = c.search(key)
	if cached {
		p := c.pages[at.page]
		if !p.used.Load() {
			p.used.Store(true)
		}
		at.slot, at.exists = p.search(key)
	}
	return at, cached
}

// value returns nil if there is no such row.
func (c *cache) value(at location) []byte {
	if !at.exists {
		return nil
	}
	return c.pages[at.page].value(at.slot)
}

// set changes the row at a location, which must differ from r.
func (c *cache) set(at location, r row) {
	p := c.pages[at.page]
	c.memory -= p.memory()
	switch {
	case r.value == nil:
		p.remove(at.slot)
	case at.exists:
		p.replace(at.slot, r.key, r.value)
	default:
		p.insert(at.slot, r.key, r.value)
	}
	if p.live > pageBytes && len(p.slots) > 1 {
		c.insert(at.page+1, p.split())
	}
	c.memory += p.memory()
	c.foldIfEmpty(at.page)
}

// install caches the part of l around key that is not cached yet, with the overlay applied.
func (c *cache) install(key []byte, l leaf, o *overlay) {
	first, cached := c.search(key)
	if cached {
		return
	}
	low, high := l.low, l.high
	if first > 0 && bytes.Compare(c.pages[first-1].high, low) > 0 {
		low = c.pages[first-1].high
	}
	if first < len(c.pages) && bytes.Compare(c.pages[first].low, high) < 0 {
		high = c.pages[first].low
	}
	rows := l.rows[searchRows(l.rows, low):searchRows(l.rows, high)]
	if o.isEmpty() {
		c.dropped = false
	}
	if c.dropped {
		rows = applyChanges(rows, o.between(low, high))
	}
	pages := paginate(low, high, rows)
	c.insert(first, pages...)
	for i := first + len(pages); i >= first-1; i-- {
		c.foldIfEmpty(i)
	}
}

func paginate(low, high []byte, rows []row) (pages []*page) {
	start, size := 0, 0
	for i, r := range rows {
		if size >= pageBytes {
			pages = append(pages, newPage(low, r.key, rows[start:i]))
			low, start, size = r.key, i, 0
		}
		size += len(r.key) + len(r.value)
	}
	return append(pages, newPage(low, high, rows[start:]))
}

// foldIfEmpty hands the range of an empty page to a page that it touches.
func (c *cache) foldIfEmpty(i int) {
	if i < 0 || i >= len(c.pages) || len(c.pages[i].slots) > 0 {
		return
	}
	switch p := c.pages[i]; {
	case i > 0 && bytes.Equal(c.pages[i-1].high, p.low):
		c.pages[i-1].high = p.high
	case i+1 < len(c.pages) && bytes.Equal(c.pages[i+1].low, p.high):
		c.pages[i+1].low = p.low
	default:
		return
	}
	c.remove(i)
}

func (c *cache) insert(i int, pages ...*page) {
	for _, p := range pages {
		c.memory += p.memory()
	}
	c.pages = slices.Insert(c.pages, i, pages...)
}

func (c *cache) remove(i int) {
	c.memory -= c.pages[i].memory()
	c.pages = slices.Delete(c.pages, i, i+1)
}

// evict drops pages that were not used lately, down to the limit. It must not run while a
// transaction has changes, which only the pages hold.
func (c *cache) evict() {
	for c.memory > c.limit {
		if c.hand >= len(c.pages) {
			c.hand = 0
		}
		if c.pages[c.hand].used.Swap(false) {
			c.hand++
		} else {
			c.remove(c.hand)
			c.dropped = true
		}
	}
}

func (c *cache) clear() { *c = cache{limit: c.limit, dropped: true} }
