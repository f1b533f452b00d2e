package disk

import (
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

type readerKey struct {
	name   string
	direct bool
}

// readerCache keeps recently read files open, as many as the budget allows. It closes them
// outside its lock, because closing a deleted file frees its blocks, which is disk I/O.
type readerCache struct {
	closing sync.WaitGroup // the closes that shrink started

	mu      sync.Mutex
	readers *simplelru.LRU[readerKey, *reader]
	epoch   uint64 // advances whenever names are forgotten
}

func newReaderCache() *readerCache {
	readers, _ := simplelru.NewLRU[readerKey, *reader](maxReaders, nil) // Fails only for sizes below 1.
	c := &readerCache{readers: readers}
	budget.join(c)
	return c
}

// acquire returns the cached reader, if any, and the epoch to pass to offer.
func (c *readerCache) acquire(key readerKey) (*reader, uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if r, ok := c.readers.Get(key); ok && r.acquire() == nil {
		return r, c.epoch
	}
	return nil, c.epoch
}

// offer hands the cache the job of closing r. A reader opened before the last
// forget is not kept: it might pin the space of a file that was just removed.
func (c *readerCache) offer(key readerKey, r *reader, epoch uint64) {
	unwanted := r
	c.mu.Lock()
	if share := int(budget.share.Load()); share > 0 && epoch == c.epoch && !c.readers.Contains(key) {
		unwanted = nil
		if c.readers.Len() >= share {
			_, unwanted, _ = c.readers.RemoveOldest()
		}
		c.readers.Add(key, r)
	}
	c.mu.Unlock()
	if unwanted != nil {
		unwanted.close()
	}
}

func (c *readerCache) forget(name string) {
	for _, key := range [...]readerKey{{name: name, direct: false}, {name: name, direct: true}} {
		c.mu.Lock()
		c.epoch++
		r, ok := c.readers.Peek(key)
		c.readers.Remove(key)
		c.mu.Unlock()
		if ok {
			r.close()
		}
	}
}

// shrink is called on behalf of other disks, so it does not wait: a close hangs if this disk does.
// The kernel frees a descriptor before it turns to the filesystem, so even such a close makes room.
func (c *readerCache) shrink(size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.readers.Len() > size {
		_, r, _ := c.readers.RemoveOldest()
		c.closing.Go(r.close)
	}
}

func (c *readerCache) close() {
	budget.leave(c)
	defer c.closing.Wait()
	c.mu.Lock()
	c.epoch++
	readers := c.readers.Values()
	c.readers.Purge()
	c.mu.Unlock()
	for _, r := range readers {
		r.close()
	}
}
