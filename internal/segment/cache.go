package segment

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	cacheBytes = 96 << 20
	// A prefetched entry is safe from eviction until it is read, or for reserveFor. maxReservedBytes bounds such
	// entries, so that the read-ahead of many streams does not push out the symbols that they are reading now.
	maxReservedBytes = 80 << 20
	reserveFor       = 2 * time.Second
	// minEntryBytes keeps the entries few enough to scan.
	minEntryBytes = 64 << 10
)

// An urgency says whether a load is for a read that is waiting, or for read-ahead.
type urgency bool

const (
	needed   urgency = true
	expected urgency = false
)

type key struct {
	segment uint64
	row     int64
	symbol  int // the first of a run
}

// entry is one whole, verified run of symbols.
type entry struct {
	key     key
	size    int
	loaded  chan struct{}
	bufs    [][]byte    // set before loaded is closed; nil if loading failed
	derived atomic.Bool // the entry is decoded from other entries, so its loader may wait for them

	// Guarded by the cache's lock.
	pins          int
	dropped       bool
	reservedUntil time.Time // set while the entry is prefetched and not yet read
}

// wait reports whether a pinned entry could be loaded.
func (e *entry) wait() bool {
	<-e.loaded
	return e.bufs != nil
}

// cache holds symbols for sequential reads. It evicts the oldest entry rather than the least recently used,
// because a stream is least likely to need what it has just read.
type cache struct {
	buffers *buffers
	idle    idleTimer

	mu      sync.Mutex
	entries map[key]*entry
	byAge   []*entry
	bytes   int // includes entries that are loading, or dropped but pinned
}

func newCache(buffers *buffers) *cache {
	c := &cache{buffers: buffers, entries: map[key]*entry{}}
	c.idle.release = func() { c.dropIf(func(*entry) bool { return true }) }
	return c
}

// read fills p from the payloads of the nth symbol of a run, if that is cached or on its way.
func (c *cache) read(k key, n int, p []byte, off int) bool {
	c.mu.Lock()
	e := c.entries[k]
	if e == nil {
		c.mu.Unlock()
		return false
	}
	e.pins++
	e.reservedUntil = time.Time{}
	c.mu.Unlock()
	defer c.unpin(e)
	if !e.wait() {
		return false
	}
	readPayload(p, e.bufs[n], off)
	return true
}

// claim returns a run's entry, pinned, or nil if there is no room for it. If the entry is new, the caller must
// load it and call finish.
func (c *cache) claim(k key, symbols, blocks int, why urgency) (e *entry, isNew bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.entries[k]; e != nil {
		e.pins++
		return e, false
	}
	size, now := max(symbols*bufferSize(blocks), minEntryBytes), time.Now()
	if why == expected && c.reservedBytes(now)+size > maxReservedBytes || !c.makeRoom(size, now) {
		return nil, false
	}
	// One pin is the caller's, and finish drops the other.
	e = &entry{key: k, size: size, loaded: make(chan struct{}), pins: 2}
	if why == expected {
		e.reservedUntil = now.Add(reserveFor)
	}
	c.entries[k] = e
	c.byAge = append(c.byAge, e)
	c.bytes += size
	return e, true
}

// finish ends the loading of an entry. A failure, with nil bufs, is not cached.
func (c *cache) finish(e *entry, bufs [][]byte) {
	if bufs == nil {
		c.dropIf(func(other *entry) bool { return other == e })
	}
	e.bufs = bufs
	close(e.loaded)
	c.unpin(e)
}

func (c *cache) unpin(e *entry) {
	c.idle.touch()
	c.mu.Lock()
	defer c.mu.Unlock()
	e.pins--
	c.recycleIfUnused(e)
}

func (c *cache) reservedBytes(now time.Time) (bytes int) {
	for _, e := range c.byAge {
		if now.Before(e.reservedUntil) {
			bytes += e.size
		}
	}
	return bytes
}

func (c *cache) makeRoom(size int, now time.Time) bool {
	for c.bytes+size > cacheBytes {
		i := slices.IndexFunc(c.byAge, func(e *entry) bool { return e.pins == 0 && !now.Before(e.reservedUntil) })
		if i < 0 {
			return false
		}
		c.drop(c.byAge[i])
		c.byAge = slices.Delete(c.byAge, i, i+1)
	}
	return true
}

func (c *cache) dropIf(unwanted func(*entry) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.byAge = slices.DeleteFunc(c.byAge, func(e *entry) bool {
		if unwanted(e) {
			c.drop(e)
		}
		return e.dropped
	})
}

func (c *cache) drop(e *entry) {
	delete(c.entries, e.key)
	e.dropped = true
	c.recycleIfUnused(e)
}

func (c *cache) recycleIfUnused(e *entry) {
	if e.dropped && e.pins == 0 {
		c.bytes -= e.size
		c.buffers.put(e.bufs...)
	}
}
