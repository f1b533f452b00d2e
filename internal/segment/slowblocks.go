package segment

import (
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// maxSlowFiles bounds the files whose slow failures are remembered.
const maxSlowFiles = 256

// slowBlocks remembers the reads that took long to fail. A drive retries a bad sector for up to
// minutes and serves nothing else meanwhile, so those blocks are read again only as a last resort.
type slowBlocks struct {
	any atomic.Bool // spares the reads of a sound pool the lock

	mu    sync.Mutex
	files *simplelru.LRU[fileOnDisk, map[int64]bool] // by block of the file
}

type fileOnDisk struct {
	disk    *disk.Disk
	segment uint64
}

// set remembers or forgets blocks [from, to) of a file.
func (s *slowBlocks) set(file fileOnDisk, from, to int64, slow bool) {
	if !slow && !s.any.Load() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.files == nil {
		s.files, _ = simplelru.NewLRU[fileOnDisk, map[int64]bool](maxSlowFiles, nil) // fails only for sizes below 1
		s.any.Store(true)
	}
	blocks, found := s.files.Get(file)
	if !found && slow {
		blocks = map[int64]bool{}
		s.files.Add(file, blocks)
	}
	for block := from; block < to; block++ {
		if slow {
			blocks[block] = true
		} else {
			delete(blocks, block)
		}
	}
}

// firstRun returns the first run of remembered blocks within [from, to), which is empty if there is none.
func (s *slowBlocks) firstRun(file fileOnDisk, from, to int64) (start, end int64) {
	if !s.any.Load() {
		return to, to
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	blocks, found := s.files.Peek(file)
	if !found {
		return to, to
	}
	for start = from; start < to && !blocks[start]; {
		start++
	}
	for end = start; end < to && blocks[end]; {
		end++
	}
	return start, end
}

// forget follows the replacement of a file.
func (s *slowBlocks) forget(file fileOnDisk) {
	if s.any.Load() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.files.Remove(file)
	}
}
