package segment

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	cacheBytes = 96 << 20
	// maxAwaitedBytes keeps many streams' read-ahead from pushing out the symbols
	// that they are in the middle of.
	maxAwaitedBytes = 80 << 20
	awaitFor        = 2 * time.Second
	// leastEntryBytes keeps the entries few enough to scan.
	leastEntryBytes = 64 << 10
)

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
	derived atomic.Bool // loading waits for other entries

	// Guarded by the cache's lock.
	pins         int
	dropped      bool
	awaitedUntil time.Time // prefetched, and not yet read
}

// wait reports whether a pinned entry could be loaded.
func (e *entry) wait() bool {
	<-e.loaded
	return e.bufs != nil
}

// cache holds symbols for sequential reads. It evicts the oldest rather than the
// least recently used: what a stream has just read, it needs least.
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
	e.awaitedUntil = time.Time{}
	c.mu.Unlock()
	defer c.unpin(e)
	if !e.wait() {
		return false
	}
	readPayload(p, e.bufs[n], off)
	return true
}

// claim returns a run's entry, pinned, or nil if there is no room for it.
// The caller must load a new one, and finish it.
func (c *cache) claim(k key, symbols, blocks int, why urgency) (e *entry, isNew bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.entries[k]; e != nil {
		e.pins++
		return e, false
	}
	size, now := max(symbols*bufferSize(blocks), leastEntryBytes), time.Now()
	if why == expected && c.awaitedBytes(now)+size > maxAwaitedBytes || !c.makeRoom(size, now) {
		return nil, false
	}
	e = &entry{key: k, size: size, loaded: make(chan struct{}), pins: 2} // the caller's and the loader's
	if why == expected {
		e.awaitedUntil = now.Add(awaitFor)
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

func (c *cache) awaitedBytes(now time.Time) (bytes int) {
	for _, e := range c.byAge {
		if now.Before(e.awaitedUntil) {
			bytes += e.size
		}
	}
	return bytes
}

func (c *cache) makeRoom(size int, now time.Time) bool {
	for c.bytes+size > cacheBytes {
		i := slices.IndexFunc(c.byAge, func(e *entry) bool { return e.pins == 0 && !now.Before(e.awaitedUntil) })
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
