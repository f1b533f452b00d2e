package disk

import (
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// maxReaders bounds the descriptors that one directory keeps open for reading.
const maxReaders = 64

type readerKey struct {
	name   string
	direct bool
}

// readerCache keeps recently read files open. It closes them outside its lock,
// because closing a deleted file frees its blocks, which is disk I/O.
type readerCache struct {
	mu      sync.Mutex
	readers *simplelru.LRU[readerKey, *reader]
	epoch   uint64 // advances whenever names are forgotten
}

func newReaderCache() *readerCache {
	readers, _ := simplelru.NewLRU[readerKey, *reader](maxReaders, nil) // Fails only for sizes below 1.
	return &readerCache{readers: readers}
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
	if epoch == c.epoch && !c.readers.Contains(key) {
		unwanted = nil
		if c.readers.Len() == maxReaders {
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
	for _, key := range [...]readerKey{{name, false}, {name, true}} {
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

func (c *readerCache) close() {
	c.mu.Lock()
	c.epoch++
	readers := c.readers.Values()
	c.readers.Purge()
	c.mu.Unlock()
	for _, r := range readers {
		r.close()
	}
}
