package segment

import (
	"errors"
	"fmt"
	"sync"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/disk"
)

const maxRowsInFlight = 3

var errAbandoned = errors.New("it was abandoned")

// Writer appends to a new segment. It is safe for concurrent use.
//
// The data passes these marks in order:
//
//	durable <= written <= submitted <= length
//
// Everything from written on is in memory. A row that any fragment refuses is
// never written, so it stays there, as do the rows behind it.
type Writer struct {
	store    *Store
	layout   layout // its Length is not kept up to date
	class    disk.Class
	capacity int64

	// flushing is held across syncs, and taken before mu.
	flushing lock.Queue
	durable  int64

	mu        sync.Mutex
	changed   sync.Cond
	rows      []*openRow
	queues    []*fragmentQueue // made for the first row
	inFlight  int
	written   int64
	submitted int64
	length    int64
	finished  bool
	err       error
}

// Create starts a segment that takes up to capacity bytes. It does no I/O.
// Fragments whose State is Missing are not written.
func (s *Store) Create(info Info, capacity int64, class disk.Class) *Writer {
	info.Length, info.Sealed = 0, false
	w := &Writer{store: s, layout: newLayout(s.pool, info.Clone()), class: class, capacity: capacity}
	w.changed.L = &w.mu
	return w
}

// Append adds all of p, in one piece, or none of it, and returns its offset. It
// waits while the disks are too far behind. Memory is a few rows beyond len(p).
func (w *Writer) Append(p []byte) (off int64, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.admit(int64(len(p))); err != nil {
		return 0, err
	}
	off = w.length
	rowBytes := w.layout.RowBytes()
	for len(p) > 0 {
		if w.length == w.submitted {
			w.rows = append(w.rows, &openRow{start: w.length, symbolBlocks: w.layout.SymbolBlocks})
		}
		n := min(int64(len(p)), w.submitted+rowBytes-w.length)
		w.rows[len(w.rows)-1].append(p[:n], w.store.buffers)
		p, w.length = p[n:], w.length+n
		if w.length == w.submitted+rowBytes {
			w.submitRow()
		}
	}
	return off, nil
}

func (w *Writer) admit(bytes int64) error {
	for {
		endsRow := w.length+bytes >= w.submitted+w.layout.RowBytes()
		switch {
		case w.err != nil:
			return w.err
		case w.finished || bytes > w.capacity-w.length:
			return ErrFull
		case !endsRow || w.inFlight < maxRowsInFlight:
			return nil
		}
		w.changed.Wait()
	}
}

// Finish ends the appends and submits the last row. The next Flush seals.
func (w *Writer) Finish() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.finished = true
	if w.err == nil && w.length > w.submitted {
		w.submitRow()
	}
	w.changed.Broadcast()
}

// Abandon breaks the Writer. What was appended can still be read.
func (w *Writer) Abandon() { _ = w.fail(errAbandoned) }

// fail breaks the Writer, and returns the first reason that it was given.
func (w *Writer) fail(cause error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err == nil {
		w.err = fmt.Errorf("segment %d: %w: %w", w.layout.ID, ErrBroken, cause)
		w.changed.Broadcast()
	}
	return w.err
}

// Broken reports whether a fragment has failed or the Writer was abandoned.
func (w *Writer) Broken() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err != nil
}

// Length is the number of bytes appended.
func (w *Writer) Length() int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.length
}

// Written describes the part of the segment that is in its fragments. The caller must not change it.
func (w *Writer) Written() Info {
	w.mu.Lock()
	defer w.mu.Unlock()
	info := w.layout.Info
	info.Length = w.written
	return info
}

// ReadAt fills p with appended bytes, from memory or from the fragments.
func (w *Writer) ReadAt(p []byte, off int64) error {
	w.mu.Lock()
	info := w.layout.Info
	info.Length = w.written
	onDisk := min(max(w.written-off, 0), int64(len(p)))
	inMemory := w.readMemory(p[onDisk:], off+onDisk)
	w.mu.Unlock()
	if int(onDisk)+inMemory < len(p) {
		return fmt.Errorf("segment %d holds no bytes from %d to %d", info.ID, off, off+int64(len(p)))
	}
	if onDisk == 0 {
		return nil
	}
	return w.store.Read(info, p[:onDisk], off)
}

func (w *Writer) readMemory(p []byte, off int64) (n int) {
	for _, open := range w.rows {
		if at := off + int64(n) - open.start; at >= 0 && at < int64(open.length) {
			n += open.read(p[n:], int(at))
		}
	}
	return n
}

// Close abandons the Writer, waits for its I/O, and gives up its files and
// memory. Rows that were written can still be read. It removes nothing.
func (w *Writer) Close() {
	w.Abandon()
	w.flushing.Lock()
	defer w.flushing.Unlock()
	w.mu.Lock()
	for w.inFlight > 0 {
		w.changed.Wait()
	}
	for _, open := range w.rows {
		// A hung disk may still be using a row that was submitted.
		if open.start >= w.submitted {
			w.store.buffers.put(open.data...)
		}
	}
	queues := w.queues
	w.rows, w.queues = nil, nil
	w.mu.Unlock()

	var closing sync.WaitGroup
	for _, queue := range queues {
		closing.Go(queue.close)
	}
	closing.Wait()
}
