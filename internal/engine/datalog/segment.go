package datalog

import (
	"slices"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
	"github.com/lrcfs/lrcfs/internal/engine/space"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// A state is where an open segment is in its life. Afterwards the segment is only a row and its files,
// until package commit deletes the row, and later the files.
type state int32

const (
	created   state = iota // takes appends, and has no row yet
	recorded               // has a row for its synced part; the journal has, or will have, its tail
	recovered              // an earlier process left it recorded, and its tail was read from the journal
	sealing                // has its final length, which its row does not say yet
	sealed                 // its row says so, in a record that is not durable yet
	draining               // that record is durable, but readers may still have the older row
	closed                 // its writer is gone
)

var stateNames = [...]string{"created", "recorded", "recovered", "sealing", "sealed", "draining", "closed"}

func (s state) String() string { return stateNames[s] }

// transitions lists the states that may follow each, and what leads there.
var transitions = [...][]state{
	created: {
		recorded, // its first flush
		sealing,  // it was finished and flushed, or it broke and was evacuated
	},
	recorded:  {sealing},  // the same
	recovered: {sealing},  // it was evacuated
	sealing:   {sealed},   // its row was amended
	sealed:    {draining}, // the commit was acknowledged
	draining:  {closed},   // the earlier readers have left
	closed:    {},
}

// An openSegment has bytes that its row does not cover, or readers who may think so.
type openSegment struct {
	layout segment.Info // its id, code and disks
	state  atomic.Int32

	// A segment that was recovered has recoveredTail, and any other has the next two.
	recoveredTail []byte
	writer        *segment.Writer
	reservation   *space.Reservation

	// The rest belongs to the Flusher.
	synced    segment.Info // as of the last good flush
	tail      []byte       // the bytes from synced.Length on, as of that flush
	rowLength int64
}

func recoveredSegment(info segment.Info, tail []byte) *openSegment {
	o := &openSegment{layout: info, recoveredTail: tail, synced: info, rowLength: info.Length}
	o.state.Store(int32(recovered))
	return o
}

func (o *openSegment) is(s state) bool { return state(o.state.Load()) == s }

// mayGrow reports whether the segment's final length is yet to be settled.
func (o *openSegment) mayGrow() bool { return state(o.state.Load()) < sealing }

func (o *openSegment) moveTo(next state) {
	last := state(o.state.Swap(int32(next)))
	if invariants.Enabled && !slices.Contains(transitions[last], next) {
		invariants.Check(false, "segment %d goes from %v to %v", o.layout.ID, last, next)
	}
}

// isBroken reports whether no more of the segment can be made durable where it is.
func (o *openSegment) isBroken() bool { return o.writer == nil || o.writer.Broken() }

func (o *openSegment) appended() int64 {
	if o.writer == nil {
		return 0
	}
	return o.writer.Length()
}

func (o *openSegment) finish() {
	if o.writer != nil {
		o.writer.Finish()
	}
}

func (o *openSegment) closeWriter() {
	if o.writer != nil {
		o.writer.Close()
	}
}
