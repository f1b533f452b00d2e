package segment

import (
	"errors"
	"io"
	"io/fs"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// blockState is what is known about one block during one operation.
type blockState uint8

const (
	untried blockState = iota
	pending            // being read
	late               // being read, for too long
	suspect            // somewhere in a request that failed
	good               // in hand, and verified
	bad                // cannot be read
	lost               // cannot be decoded either
)

// request reads a run of blocks of one fragment into a buffer of its own.
type request struct {
	view      *view
	disk      *disk.Disk
	fileBlock int64
	narrow    bool            // after a failure, find out which blocks are to blame
	abandoned <-chan struct{} // closed when narrowing is no longer of use

	buf       []byte
	states    []blockState
	bytesRead int64
	gone      bool // there is no such file
	hung      bool // the disk gave no answer, and may still use buf
}

func (v *view) request(fragment int, fileBlock int64, blocks int) request {
	return request{
		view:      v,
		disk:      v.sources[fragment].disk,
		fileBlock: fileBlock,
		narrow:    v.patient,
		buf:       v.store.buffers.get(blocks),
		states:    slices.Repeat([]blockState{bad}, blocks),
	}
}

// read marks the blocks that the disk delivers as good. check must follow.
func (q *request) read(from, to int) {
	n, err := q.disk.ReadAt(q.view.class, q.view.name, blocksOf(q.buf, from, to), (q.fileBlock+int64(from))*blockSize)
	switch {
	case err == nil || errors.Is(err, io.EOF):
		q.bytesRead += int64(n)
		fill(q.states[from:from+n/blockSize], good)
	case errors.Is(err, fs.ErrNotExist):
		q.gone = true
	case errors.Is(err, disk.ErrHung) || errors.Is(err, fs.ErrClosed):
		q.hung = true
	case to-from == 1:
	case q.narrow:
		q.readHalves(from, to)
	default:
		fill(q.states[from:to], suspect)
	}
}

func (q *request) readHalves(from, to int) {
	middle := (from + to) / 2
	for _, half := range [][2]int{{from, middle}, {middle, to}} {
		select {
		case <-q.abandoned:
			return
		default:
		}
		if !q.hung && !q.gone {
			q.read(half[0], half[1])
		}
	}
}

// check marks as bad those of blocks [from, to) that do not belong at p.
func (q *request) check(p place, from, to int) {
	run, states := blocksOf(q.buf, from, to), q.states[from:to]
	for i, state := range states {
		if state == good && !p.intact(run, i) {
			states[i] = bad
			q.disk.NoteChecksumError()
		}
	}
}

// finding is what the request shows about its fragment. A hung disk shows nothing.
func (q *request) finding() State {
	switch {
	case q.gone:
		return Missing
	case q.hung || allGood(q.states):
		return Whole
	default:
		return Flawed
	}
}

func (q *request) close() {
	if !q.hung {
		q.view.store.buffers.put(q.buf)
	}
}

func allGood(states []blockState) bool {
	return !slices.ContainsFunc(states, func(s blockState) bool { return s != good })
}

func fill(states []blockState, state blockState) {
	for i := range states {
		states[i] = state
	}
}
