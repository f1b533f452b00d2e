package datalog

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/engine/space"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// MaxAppend is the most that one Append takes. Any new segment has room for that.
const MaxAppend = space.MinCapacity

const (
	// A pool that is several codes wide has a write point of new data for each, up to
	// newDataPoints, so that large files which are written together use all the disks.
	newDataPoints = 4
	// Appends that are shorter, or nearer the start of their file, stay together.
	minBulkAppend, minBulkOffset = 64 << 10, 1 << 20
)

// maxFailures bounds how many segments one append may see fail. Each failure rules one disk out.
const maxFailures = 16

// A WritePoint is a succession of segments, of which the last takes appends.
type WritePoint struct {
	purpose space.Purpose
	rolling lock.Queue // held to replace current
	current atomic.Pointer[openSegment]
}

func (w *WritePoint) init(purpose space.Purpose) {
	w.purpose, w.rolling.Rank = purpose, lockorder.Rollover
}

// WritePointFor picks the write point for a range of a file.
func (l *Log) WritePointFor(inode uint64, off int64, length int) *WritePoint {
	// Each open segment reserves its full size, so one write point serves all when space is short.
	if length < minBulkAppend || off < minBulkOffset || l.shortOfSpace.Load() {
		return &l.newData[0]
	}
	codesWide := len(l.cfg.Pool.Root().Members) / l.cfg.Pool.Code().Fragments()
	return &l.newData[inode%uint64(min(max(codesWide, 1), newDataPoints))]
}

// A Rollover is the refusal of an append whose write point needs a new segment. Log.Roll gives it one.
type Rollover struct {
	// failure is why the last segment broke. It is nil if that was full, or if there was none.
	failure   error
	point     *WritePoint
	last      *openSegment // nil if there was none
	foundFull bool
}

func (*Rollover) Error() string { return "the append needs a new segment" }

// Done reports whether the write point has a new segment, which another writer may have given it.
func (r *Rollover) Done() bool { return r.point.current.Load() != r.last }

// Broken reports whether the last segment keeps its rows in memory, until a commit has moved them.
func (r *Rollover) Broken() bool { return r.last != nil && r.last.isBroken() }

// Filled reports whether the last segment ended more than half full, as it does under a busy writer.
func (r *Rollover) Filled() bool {
	return r.last != nil && !r.last.isBroken() && r.last.appended() > r.last.reservation.Capacity/2
}

// Failures counts the segments that have failed one append. The zero value is ready.
type Failures struct{ count int }

// Next takes the result of a try. It returns the Rollover that must come before the next, or else the append's result.
func (f *Failures) Next(result error) (*Rollover, error) {
	rollover, refused := errors.AsType[*Rollover](result)
	if !refused {
		return nil, result
	}
	if rollover.failure != nil {
		f.count++
	}
	if f.count > maxFailures {
		return nil, rollover.failure
	}
	return rollover, nil
}

// Append stores data, and runs record as an update of the index that makes a file refer to it.
// If the error is a *Rollover, nothing was done.
func (l *Log) Append(to *WritePoint, data []byte, record func(tx *meta.Tx, at meta.Place) error) error {
	if len(data) > MaxAppend {
		return fmt.Errorf("an append of %d bytes is longer than %d", len(data), MaxAppend)
	}
	o := to.current.Load()
	if o == nil {
		return &Rollover{point: to}
	}
	defer l.readers.Enter().Leave()
	defer l.appenders.Enter().Leave()
	off, err := o.writer.Append(data)
	if errors.Is(err, segment.ErrFull) {
		o.finish()
		return &Rollover{point: to, last: o}
	} else if err != nil {
		return &Rollover{point: to, last: o, failure: err}
	}
	o.reservation.Appended(int64(len(data)))
	return l.cfg.Index.Update(func(tx *meta.Tx) error {
		return record(tx, meta.Place{Segment: o.layout.ID, Offset: off})
	})
}

// Roll gives a write point its new segment, unless that is Done. After pool.ErrFull it may be called again.
func (l *Log) Roll(r *Rollover) error {
	point := r.point
	point.rolling.Lock()
	defer point.rolling.Unlock()
	if r.Done() {
		return nil
	}
	o, err := l.createSegment(point.purpose)
	r.foundFull = r.foundFull || errors.Is(err, pool.ErrFull)
	if point.purpose == space.NewData {
		l.shortOfSpace.Store(r.foundFull)
	}
	if err == nil {
		point.current.Store(o)
	}
	return err
}

func (l *Log) createSegment(purpose space.Purpose) (*openSegment, error) {
	reservation, err := l.cfg.Space.Reserve(purpose)
	if err != nil {
		return nil, err
	}
	info := reservation.Layout
	if info.ID, err = l.cfg.IDs.Take(); err != nil {
		reservation.Release()
		return nil, err
	}
	info.Salt = rand.Uint64()
	o := &openSegment{
		layout: info, synced: info, reservation: reservation,
		writer: l.cfg.Fragments.Create(info, reservation.Capacity, disk.Foreground),
	}
	l.add(o)
	return o, nil
}
