package journal

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/disk"
)

const (
	// chunkBlocks bounds a Writer's memory: longer records go out in chunks.
	chunkBlocks = 512

	// A sync is about twice as fast if the file's blocks were written before,
	// since the filesystem has nothing of its own to commit. That is worth
	// writing them twice only for commits of up to smallCommitBlocks.
	smallCommitBlocks = 16
	minAheadBlocks    = 8
	maxAheadBlocks    = 256
)

// zeros is only ever read, so even a write that was given up may keep it.
var zeros = sync.OnceValue(func() []byte { return disk.Alloc(maxAheadBlocks * blockSize) })

var errNoCopies = errors.New("the journal has no copies")

// Copy is one of a journal's files, empty at first. The pieces it is given are
// aligned for direct I/O, and are never touched again if WriteAt fails.
type Copy interface {
	// WriteAt writes the pieces one after another, starting at off.
	WriteAt(off int64, pieces ...[]byte) error
	// Sync makes all earlier writes durable.
	Sync() error
}

// Writer appends records to every copy. Once a copy has failed, the Writer has
// failed for good: go on in new files, under a new id.
//
// Only Size may be called concurrently with other methods.
type Writer struct {
	id     uint64
	copies []Copy
	buffer []byte
	err    error

	// These count blocks.
	end      atomic.Int64 // where the last record ends
	durable  int64        // how many are synced on every copy
	zeroed   int64        // where the zeros that were written ahead end
	smallRun int64        // how many were committed since the last large commit
}

// NewWriter starts a journal. The id must never be given to another Writer.
func NewWriter(id uint64, copies []Copy) *Writer {
	w := &Writer{id: id, copies: slices.Clone(copies)}
	if len(copies) == 0 {
		w.err = errNoCopies
	}
	return w
}

// Commit appends the parts as one record, and returns when it and all earlier
// records are durable on every copy. The copies work in parallel. After an
// error, a Reader may or may not find the record.
func (w *Writer) Commit(parts ...[]byte) error { return w.write(parts, withSync) }

// Append writes the parts as one record, which is durable after the next Sync or Commit.
func (w *Writer) Append(parts ...[]byte) error { return w.write(parts, withoutSync) }

// Sync makes every record durable on every copy.
func (w *Writer) Sync() error {
	end := w.end.Load()
	if w.err != nil || w.durable == end {
		return w.err
	}
	if err := w.onEveryCopy(Copy.Sync); err != nil {
		return err
	}
	w.durable = end
	return nil
}

// Size is the offset at which the last record that was written successfully ends.
// The files may be longer.
func (w *Writer) Size() int64 { return w.end.Load() * blockSize }

// A syncMode says whether a write also makes the journal durable.
type syncMode int

const (
	withoutSync syncMode = iota
	withSync
)

func (w *Writer) write(parts [][]byte, mode syncMode) error {
	h, err := w.nextHeader(parts)
	if err != nil {
		return err
	}
	payload := joined{rest: parts}
	for number := h.start; number < h.end(); number += chunkBlocks {
		pieces := [][]byte{w.fillChunk(h, number, &payload)}
		syncing := mode == withSync && number+chunkBlocks >= h.end()
		if syncing {
			pieces = append(pieces, w.zerosAhead(h)...)
		}
		err := w.onEveryCopy(func(c Copy) error {
			if err := c.WriteAt(number*blockSize, pieces...); err != nil || !syncing {
				return err
			}
			return c.Sync()
		})
		if err != nil {
			return err
		}
	}
	w.end.Store(h.end())
	if mode == withSync {
		w.durable = h.end()
	}
	return nil
}

func (w *Writer) nextHeader(parts [][]byte) (header, error) {
	h := header{start: w.end.Load(), durable: w.durable}
	for _, part := range parts {
		h.length += int64(len(part))
	}
	switch {
	case w.err != nil:
		return h, w.err
	case h.length > MaxRecord:
		return h, fmt.Errorf("journal %x: a record of %d bytes is over the limit of %d", w.id, h.length, MaxRecord)
	case h.end() > maxBlocks:
		return h, fmt.Errorf("journal %x is full: start another", w.id)
	}
	return h, nil
}

// fillChunk frames the record's blocks from first on, as many as fit a chunk.
func (w *Writer) fillChunk(h header, first int64, payload *joined) []byte {
	size := int(min(h.end()-first, chunkBlocks)) * blockSize
	if len(w.buffer) < size {
		w.buffer = disk.Alloc(min(max(size, 2*len(w.buffer)), chunkBlocks*blockSize))
	}
	number := first
	for block := range slices.Chunk(w.buffer[:size], blockSize) {
		payload.fill(block[headerSize:])
		frame(block, w.id, number, h)
		number++
	}
	return w.buffer[:size]
}

// zerosAhead returns the piece, if any, to write after a commit so that the next
// ones land in written blocks. It grows with the run of small commits, so
// little is wasted on a journal that has few.
func (w *Writer) zerosAhead(h header) [][]byte {
	blocks := h.end() - h.start
	if blocks > smallCommitBlocks {
		w.smallRun = 0
		return nil
	}
	w.smallRun += blocks
	if h.end() <= w.zeroed {
		return nil
	}
	ahead := min(max(w.smallRun, minAheadBlocks), maxAheadBlocks)
	w.zeroed = h.end() + ahead
	return [][]byte{zeros()[:ahead*blockSize]}
}

func (w *Writer) onEveryCopy(do func(Copy) error) error {
	errs := make([]error, len(w.copies))
	run := func(i int) {
		if err := do(w.copies[i]); err != nil {
			errs[i] = fmt.Errorf("journal %x, copy %d: %w", w.id, i, err)
		}
	}
	var others sync.WaitGroup
	for i := 1; i < len(w.copies); i++ {
		others.Go(func() { run(i) })
	}
	run(0)
	others.Wait()
	w.err = errors.Join(errs...)
	return w.err
}

// joined reads parts as if they were one slice, followed by zeros.
type joined struct {
	current []byte
	rest    [][]byte
}

func (j *joined) fill(p []byte) {
	for {
		n := copy(p, j.current)
		p, j.current = p[n:], j.current[n:]
		if len(p) == 0 || len(j.rest) == 0 {
			clear(p)
			return
		}
		j.current, j.rest = j.rest[0], j.rest[1:]
	}
}
