package segment

import (
	"math/bits"
	"sync"

	"github.com/lrcfs/lrcfs/internal/disk"
)

const maxSpareBytes = 48 << 20

// buffers recycles aligned memory. A buffer has room for a power of two of
// blocks and one more, so a symbol and a cell with its header share a size.
type buffers struct {
	idle idleTimer

	mu    sync.Mutex
	spare map[int][][]byte // by capacity
	bytes int
}

func newBuffers() *buffers {
	b := &buffers{spare: map[int][][]byte{}}
	b.idle.release = b.release
	return b
}

// bufferSize is the least capacity of 2^n + 1 blocks that holds so many blocks.
func bufferSize(blocks int) int {
	return (1<<bits.Len(uint(max(blocks-2, 0))) + 1) * blockSize
}

// get returns a buffer with stale contents.
func (b *buffers) get(blocks int) []byte {
	size := bufferSize(blocks)
	buf := b.take(size)
	if buf == nil {
		buf = disk.Alloc(size)
	}
	return buf[: blocks*blockSize : size]
}

func (b *buffers) take(size int) []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	spare := b.spare[size]
	last := len(spare) - 1
	if last < 0 {
		return nil
	}
	buf := spare[last]
	spare[last] = nil
	b.spare[size] = spare[:last]
	b.bytes -= size
	return buf
}

// put takes back buffers from get, and ignores nil. It must never be given a buffer that a hung disk may still
// use.
func (b *buffers) put(bufs ...[]byte) {
	b.idle.touch()
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, buf := range bufs {
		if size := cap(buf); size > 0 && b.bytes+size <= maxSpareBytes {
			b.spare[size] = append(b.spare[size], buf)
			b.bytes += size
		}
	}
}

func (b *buffers) release() {
	b.mu.Lock()
	defer b.mu.Unlock()
	clear(b.spare)
	b.bytes = 0
}
