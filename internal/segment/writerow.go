package segment

import (
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lrcfs/lrcfs/internal/disk/speed"
)

// lane is the way to one fragment. It takes cells in order, so its disk never
// seeks back, but does not wait for other lanes.
type lane struct {
	fragmentFile
	fragment int
	free     <-chan struct{} // closed when the cells given to it so far are done
}

// ticket is one cell's place in a lane.
type ticket struct {
	lane  *lane
	after <-chan struct{}
	done  chan struct{}
}

// stream sends the last row on its way. The caller holds mu.
func (w *Writer) stream() {
	if w.streamed == 0 {
		w.makeLanes()
	}
	tickets := make([]ticket, len(w.lanes))
	for i, lane := range w.lanes {
		tickets[i] = ticket{lane, lane.free, make(chan struct{})}
		lane.free = tickets[i].done
	}
	info := w.layout.Info
	info.Length = w.length
	open, r := w.rows[len(w.rows)-1], info.row(info.rows()-1)
	w.streamed = w.length
	w.inFlight++
	go func() { w.land(open, w.writeRow(open, r, tickets)) }()
}

func (w *Writer) makeLanes() {
	free := make(chan struct{})
	close(free)
	for i, fragment := range w.layout.Fragments {
		if fragment.State != Missing {
			file := fragmentFile{class: w.class, name: FileName(w.layout.ID)}
			w.lanes = append(w.lanes, &lane{fragmentFile: file, fragment: i, free: free})
		}
	}
}

// writeRow reports whether every fragment took its cell.
func (w *Writer) writeRow(open *openRow, r row, tickets []ticket) bool {
	coded, err := w.layout.encode(open, r, w.store.buffers)
	if err != nil {
		_ = w.fail(err)
	}
	var group errgroup.Group
	members, took := make([]uint32, len(tickets)), make([]time.Duration, len(tickets))
	for i, ticket := range tickets {
		members[i] = w.layout.Fragments[ticket.lane.fragment].Disk
		group.Go(func() error {
			defer close(ticket.done)
			<-ticket.after
			if w.Broken() {
				return ErrBroken
			}
			began := time.Now()
			if err := w.writeCell(ticket.lane, coded); err != nil {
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
		w.Finish() // so that the next segment can do without it
	}
	return true
}

func (w *Writer) writeCell(lane *lane, coded *codedRow) error {
	if lane.disk == nil {
		member := w.layout.Fragments[lane.fragment].Disk
		if lane.disk = w.store.disks(member); lane.disk == nil {
			return fmt.Errorf("the disk of fragment %d is missing", lane.fragment)
		}
	}
	return lane.writeCell(coded.row, coded.cell(lane.fragment))
}

// land ends a row's flight, and lets go of the rows that are written with no gap.
func (w *Writer) land(open *openRow, written bool) {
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
