package segment

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/lrcfs/lrcfs/internal/disk"
)

const (
	// maxSlowFiles bounds the files whose slow failures are remembered.
	maxSlowFiles = 256
	// blamedFor is how long scrubs and rebuilds skip a block that has failed slowly when read by itself. Reading
	// the block hangs the disk, and a hang starts a repair, so without this each repair would start the next.
	blamedFor = 24 * time.Hour
)

// slowBlocks remembers the reads that took long to fail. A drive retries a bad sector for up to
// minutes and serves nothing else meanwhile, so those blocks are read again only as a last resort.
type slowBlocks struct {
	any atomic.Bool // set once files exists, so that reads in a healthy pool skip the lock

	mu sync.Mutex
	// files has, for each suspect block of a file, when it failed by itself, or else the zero time.
	files *simplelru.LRU[fileOnDisk, map[int64]time.Time]
}

type fileOnDisk struct {
	disk    *disk.Disk
	segment uint64
}

// NoteLateFailure keeps reads away from a part of a segment's file that failed after its reader had left.
func (s *Store) NoteLateFailure(d *disk.Disk, id uint64, at disk.Extent) {
	s.slowBlocks.remember(fileOnDisk{d, id}, at.Offset/blockSize, ceilDiv(at.Offset+at.Length, blockSize))
}

// RetryBlamedBlocks lets scrubs and rebuilds read once more, as a last resort, the blocks that have failed slowly.
func (s *Store) RetryBlamedBlocks() {
	slow := &s.slowBlocks
	if !slow.any.Load() {
		return
	}
	slow.mu.Lock()
	defer slow.mu.Unlock()
	for _, blocks := range slow.files.Values() {
		for block := range blocks {
			blocks[block] = time.Time{}
		}
	}
}

// remember notes that reading blocks [from, to) of a file failed slowly.
func (s *slowBlocks) remember(file fileOnDisk, from, to int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.files == nil {
		// NewLRU fails only for sizes below 1.
		s.files, _ = simplelru.NewLRU[fileOnDisk, map[int64]time.Time](maxSlowFiles, nil)
		s.any.Store(true)
	}
	blocks, found := s.files.Get(file)
	if !found {
		blocks = map[int64]time.Time{}
		s.files.Add(file, blocks)
	}
	for block := from; block < to; block++ {
		if _, known := blocks[block]; to-from == 1 {
			blocks[block] = time.Now()
		} else if !known {
			blocks[block] = time.Time{}
		}
	}
}

// with runs use on what is remembered of a file, if anything is.
func (s *slowBlocks) with(file fileOnDisk, use func(blocks map[int64]time.Time)) {
	if !s.any.Load() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if blocks, found := s.files.Peek(file); found {
		use(blocks)
	}
}

// forgetBlocks forgets blocks [from, to), which have been read.
func (s *slowBlocks) forgetBlocks(file fileOnDisk, from, to int64) {
	s.with(file, func(blocks map[int64]time.Time) {
		for block := from; block < to; block++ {
			delete(blocks, block)
		}
	})
}

// forget drops what is remembered of a file that has been replaced.
func (s *slowBlocks) forget(file fileOnDisk) {
	s.with(file, func(blocks map[int64]time.Time) { clear(blocks) })
}

// firstRun returns the first run of remembered blocks within [from, to), which is empty if there is none.
// With onlyBlamed, it counts just those that have lately failed by themselves.
func (s *slowBlocks) firstRun(file fileOnDisk, from, to int64, onlyBlamed bool) (start, end int64) {
	start, end = to, to
	s.with(file, func(blocks map[int64]time.Time) {
		counts := func(block int64) bool {
			blamed, known := blocks[block]
			return known && (!onlyBlamed || time.Since(blamed) < blamedFor)
		}
		for start = from; start < to && !counts(start); {
			start++
		}
		for end = start; end < to && counts(end); {
			end++
		}
	})
	return start, end
}
