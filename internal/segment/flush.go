package segment

import "golang.org/x/sync/errgroup"

// Flushed accounts for every byte appended before a Flush: it is durable in the
// fragments, or in Tail, or before the offset that the caller gave.
type Flushed struct {
	Info   Info // Length is what is durable; Sealed, if that is all there will be
	TailAt int64
	Tail   []byte // a copy of the appended bytes from TailAt on
}

// Flush makes the rows that were submitted durable, and returns what follows them
// from offset from on. With no new row it does no I/O.
//
// After ErrBroken, only what the last good Flush reported is durable. The rest
// has to be read back with ReadAt and appended to another segment.
func (w *Writer) Flush(from int64) (Flushed, error) {
	w.flushing.Lock()
	defer w.flushing.Unlock()
	flushed, queues, err := w.awaitRows(from)
	if err != nil {
		return Flushed{}, err
	}
	if flushed.Info.Length > w.durable {
		if err := w.sync(queues); err != nil {
			return Flushed{}, w.fail(err)
		}
		w.durable = flushed.Info.Length
	}
	return flushed, nil
}

// awaitRows notes the submitted rows and copies the tail, then waits until those rows are written.
func (w *Writer) awaitRows(from int64) (Flushed, []*fragmentQueue, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f := Flushed{Info: w.layout.Clone(), TailAt: max(from, w.submitted)}
	f.Info.Length, f.Info.Sealed = w.submitted, w.finished
	if f.TailAt < w.length {
		f.Tail = make([]byte, w.length-f.TailAt)
		w.readMemory(f.Tail, f.TailAt)
	}
	for w.err == nil && w.written < f.Info.Length {
		w.changed.Wait()
	}
	return f, w.queues, w.err
}

// sync issues all of its syncs at once, so it takes one round.
func (w *Writer) sync(queues []*fragmentQueue) error {
	var group errgroup.Group
	for _, queue := range queues {
		group.Go(queue.sync)
		if w.durable == 0 {
			group.Go(queue.syncName)
		}
	}
	return group.Wait()
}
