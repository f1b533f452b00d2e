package datalog

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// A Flusher makes the open segments' part of a commit. It is not safe for concurrent use:
// a pool has one, which belongs to whoever commits.
type Flusher struct{ log *Log }

// Flusher returns the pool's one Flusher.
func (l *Log) Flusher() Flusher { return Flusher{l} }

// Evacuate ends each segment that can take no more at its last durable row, and moves
// the rest to another, with its full tolerance. It serves alike for a failed write,
// a disk that has gone, and a crash.
func (f Flusher) Evacuate() error {
	l := f.log
	for _, o := range l.openSegments() {
		if !o.mayGrow() {
			continue
		}
		if o.writer != nil && l.hasLostDisk(o.layout) {
			o.writer.Abandon()
		}
		if !o.isBroken() {
			continue
		}
		l.appenders.Wait() // an append that the segment accepted may not be in the metadata yet
		beyondSynced := meta.Place{Segment: o.layout.ID, Offset: o.synced.Length}
		if err := l.relocate(beyondSynced, &l.rescued, func(int64) error { return nil }); err != nil {
			return fmt.Errorf("recent writes cannot be made durable: %w. "+
				"If this lasts, remount to return to the last commit", err)
		}
		o.synced.Sealed, o.tail = true, nil
		o.moveTo(sealing)
	}
	return nil
}

func (l *Log) hasLostDisk(layout segment.Info) bool {
	members := l.cfg.Pool.Members()
	return slices.ContainsFunc(layout.Fragments, func(f segment.Fragment) bool {
		return f.State != segment.Missing &&
			!slices.ContainsFunc(members, func(m pool.Member) bool { return m.Number == f.Disk && m.Usable() })
	})
}

// Flush syncs the rows written so far, in one round, and has batch say how long each segment is.
// Evacuate must have succeeded since the Log was opened. After segment.ErrBroken it is needed again.
func (f Flusher) Flush(batch *meta.Batch) error {
	open := f.log.openSegments()
	errs := make([]error, len(open))
	var flushing sync.WaitGroup
	for i, o := range open {
		if i == len(open)-1 {
			errs[i] = o.flush() // there is often only one
		} else {
			flushing.Go(func() { errs[i] = o.flush() })
		}
	}
	flushing.Wait()
	for i, o := range open {
		if errs[i] == nil {
			errs[i] = f.record(o, batch)
		}
	}
	return errors.Join(errs...)
}

// flush syncs the rows, and takes the tail.
func (o *openSegment) flush() error {
	if !o.mayGrow() {
		return nil
	}
	flushed, err := o.writer.Flush(o.synced.Length + int64(len(o.tail)))
	if err != nil {
		return err
	}
	if flushed.Info.Length > o.synced.Length {
		o.tail = nil // it was part of a row that is synced now
	}
	o.synced, o.tail = flushed.Info, append(o.tail, flushed.Tail...)
	if o.synced.Sealed {
		o.moveTo(sealing)
	}
	return nil
}

// record brings a segment's row up to date with its last flush.
func (f Flusher) record(o *openSegment, batch *meta.Batch) error {
	if !o.is(created) && !o.is(sealing) && o.rowLength == o.synced.Length {
		return nil
	}
	if err := f.log.cfg.Index.RecordFlushed(batch, o.synced); err != nil {
		return err
	}
	o.rowLength = o.synced.Length
	if o.is(sealing) {
		o.moveTo(sealed)
		if o.reservation != nil {
			o.reservation.Release()
		}
		return nil
	}
	if o.is(created) {
		o.moveTo(recorded)
	}
	o.reservation.Recorded(o.rowLength)
	return nil
}

// Tails returns, after a Flush that succeeded, the bytes of each segment that are not in its fragments.
func (f Flusher) Tails() (tails []metalog.Tail) {
	for _, o := range f.log.openSegments() {
		invariants.Check(!o.is(recovered) && !o.is(sealing), "a journal entry would leave out a tail")
		if o.is(recorded) {
			invariants.Check(o.rowLength == o.synced.Length, "a tail does not begin where its segment's row ends")
			tails = append(tails, metalog.WholeTail(o.layout.ID, o.synced.Length, o.tail))
		}
	}
	return tails
}

// Acknowledge notes that every batch so far is durable. It returns the segments which those have sealed.
func (f Flusher) Acknowledge() (ids []uint64) {
	for _, o := range f.log.openSegments() {
		if o.is(sealed) {
			o.moveTo(draining)
			ids = append(ids, o.layout.ID)
		}
	}
	return ids
}

// WritesTo reports whether a segment that may yet grow has a fragment on a member.
func (l *Log) WritesTo(member uint32) bool {
	return slices.ContainsFunc(l.openSegments(), func(o *openSegment) bool {
		return o.mayGrow() && slices.Contains(o.layout.Holders(), member)
	})
}
