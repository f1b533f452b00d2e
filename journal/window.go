package journal

import (
	"errors"
	"io"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// A window starts small, for short files, and doubles with each read.
const (
	minWindowBlocks = 16
	maxWindowBlocks = 256
)

// window reads one copy block by block, in large requests.
type window struct {
	file  io.ReaderAt
	limit int64 // blocks from here on are never asked for

	buffer     []byte
	first, end int64  // the blocks of the last read
	data       []byte // what the file has of them
	// A request that fails says nothing about most of its blocks,
	// so those below singlyUntil are read one at a time.
	singlyUntil int64
}

// block returns a block, valid until the next call, or io.EOF if the file ends before it does.
func (w *window) block(number int64) ([]byte, error) {
	if number < w.first || number >= w.end {
		if err := w.moveTo(number); err != nil {
			return nil, err
		}
	}
	off := int(number-w.first) * blockSize
	if off+blockSize > len(w.data) {
		return nil, io.EOF
	}
	return w.data[off : off+blockSize], nil
}

func (w *window) moveTo(number int64) error {
	if number >= w.singlyUntil {
		blocks := min(max(2*(w.end-w.first), minWindowBlocks), maxWindowBlocks, w.limit-number)
		if err := w.read(number, blocks); err == nil || blocks == 1 {
			return err
		}
		w.singlyUntil = number + blocks
	}
	return w.read(number, 1)
}

func (w *window) read(first, blocks int64) error {
	size := int(blocks) * blockSize
	if len(w.buffer) < size {
		w.buffer = disk.Alloc(size)
	}
	n, err := w.file.ReadAt(w.buffer[:size], first*blockSize)
	if err != nil && !errors.Is(err, io.EOF) {
		// A read that was given up may yet write to the buffer.
		w.buffer, w.data, w.first, w.end = nil, nil, 0, 0
		return err
	}
	w.data, w.first, w.end = w.buffer[:n], first, first+blocks
	return nil
}
