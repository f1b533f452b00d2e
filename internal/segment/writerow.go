package segment

import (
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lrcfs/lrcfs/internal/disk/speed"
)

// A fragmentQueue writes the cells of one fragment in order, so that its disk never seeks back. It does not wait
// for the other fragments.
type fragmentQueue struct {
	fragmentFile
	fragment int
	free     <-chan struct{} // closed when the cells given to it so far are done
}

// queuedCell is one cell's place in a fragmentQueue.
type queuedCell struct {
	queue *fragmentQueue
	after <-chan struct{}
	done  chan struct{}
}

// submitRow starts coding and writing the last row in the background. The caller holds mu.
func (w *Writer) submitRow() {
	if w.submitted == 0 {
		w.makeQueues()
	}
	cells := make([]queuedCell, len(w.queues))
	for i, queue := range w.queues {
		cells[i] = queuedCell{queue, queue.free, make(chan struct{})}
		queue.free = cells[i].done
	}
	info := w.layout.Info
	info.Length = w.length
	open, r := w.rows[len(w.rows)-1], info.row(info.rows()-1)
	w.submitted = w.length
	w.inFlight++
	go func() { w.completeRow(open, w.writeRow(open, r, cells)) }()
}

func (w *Writer) makeQueues() {
	free := make(chan struct{})
	close(free)
	for i, fragment := range w.layout.Fragments {
		if fragment.State != Missing {
			file := fragmentFile{class: w.class, name: FileName(w.layout.ID)}
			w.queues = append(w.queues, &fragmentQueue{fragmentFile: file, fragment: i, free: free})
		}
	}
}

// writeRow reports whether every fragment took its cell.
func (w *Writer) writeRow(open *openRow, r row, cells []queuedCell) bool {
	coded, err := w.layout.encode(open, r, w.store.buffers)
	if err != nil {
		_ = w.fail(err)
	}
	var group errgroup.Group
	members, took := make([]uint32, len(cells)), make([]time.Duration, len(cells))
	for i, cell := range cells {
		members[i] = w.layout.Fragments[cell.queue.fragment].Disk
		group.Go(func() error {
			defer close(cell.done)
			<-cell.after
			if w.Broken() {
				return ErrBroken
			}
			began := time.Now()
			if err := w.writeCell(cell.queue, coded); err != nil {
				return w.fail(err)
			}
			took[i] = time.Since(began)
			return nil
		})
	}
	if group.Wait() != nil || err != nil {
		return false
	}
	w.store.buffers.put(coded.owned...)
	if w.store.speeds.Compare(speed.Row, members, took) {
		w.Finish() // the next segment can do without the slow disk
	}
	return true
}

func (w *Writer) writeCell(queue *fragmentQueue, coded *codedRow) error {
	if queue.disk == nil {
		member := w.layout.Fragments[queue.fragment].Disk
		queue.disk = w.store.disks(member)
		if queue.disk == nil {
			return fmt.Errorf("the disk of fragment %d is missing", queue.fragment)
		}
	}
	return queue.writeCell(coded.row, coded.cell(queue.fragment))
}

// completeRow records the outcome of writing a row, and frees the rows up to the first that is not yet written.
func (w *Writer) completeRow(open *openRow, written bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	open.written = written
	for len(w.rows) > 0 && w.rows[0].written {
		w.written += int64(w.rows[0].length)
		w.store.buffers.put(w.rows[0].data...)
		w.rows = slices.Delete(w.rows, 0, 1)
	}
	w.inFlight--
	w.changed.Broadcast()
}
