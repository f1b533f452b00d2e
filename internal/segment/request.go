package segment

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"time"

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

// request reads a run of blocks of one file into a buffer of its own. It waits even for a hung disk: the gather
// hedges meanwhile, and an error that comes late still shows damage.
type request struct {
	view       *view
	disk       *disk.Disk
	fileBlock  int64
	narrow     bool            // after a quick failure, find out which blocks are to blame
	lastResort bool            // narrow slow failures too, and read blocks that have failed slowly before
	abandoned  <-chan struct{} // closed when further reads are of no use

	buf       []byte
	states    []blockState
	bytesRead int64
	gone      bool // there is no such file
	erred     bool // the disk could not read some block, now or before
	hung      bool // the disk gave no answer, and may still use buf
}

func (v *view) request(fragment int, fileBlock int64, blocks int) request {
	return v.requestOn(v.sources[fragment].disk, fileBlock, blocks)
}

func (v *view) requestOn(d *disk.Disk, fileBlock int64, blocks int) request {
	return request{
		view:      v,
		disk:      d,
		fileBlock: fileBlock,
		narrow:    v.maintenance,
		abandoned: v.cancelled,
		buf:       v.store.buffers.get(blocks),
		states:    slices.Repeat([]blockState{bad}, blocks),
	}
}

// read marks the blocks that the disk delivers as good. check must follow.
func (q *request) read() {
	from, to := 0, len(q.states)
	skipped := suspect
	if q.lastResort {
		skipped = bad
	}
	for from < to && !q.hung && !q.gone {
		start, end := q.firstSkipped(from, to)
		if from < start {
			q.readRun(from, start)
		}
		if start < end {
			q.erred = true
			fill(q.states[start:end], skipped)
		}
		from = end
	}
}

func (q *request) readRun(from, to int) {
	v, began := q.view, time.Now()
	off := (q.fileBlock + int64(from)) * blockSize
	n, err := q.disk.InsistOnReadAt(v.class, v.name, blocksOf(q.buf, from, to), off, q.abandoned)
	if err != nil && !errors.Is(err, io.EOF) {
		q.fail(from, to, err, time.Since(began))
		return
	}
	q.bytesRead += int64(n)
	fill(q.states[from:from+n/blockSize], good)
	if q.lastResort {
		v.store.slowBlocks.forgetBlocks(q.file(), q.fileBlock+int64(from), q.fileBlock+int64(to))
	}
}

// fail deals with the error of reading blocks [from, to), which took so long to come.
func (q *request) fail(from, to int, err error, took time.Duration) {
	q.gone = errors.Is(err, fs.ErrNotExist)
	if q.gone {
		return
	}
	q.hung = !disk.Answered(err)
	if q.hung {
		if disk.Exhausted(err) {
			q.view.exhaustion.Store(new(err))
		}
		return
	}
	q.erred = true
	slow := took >= disk.Noticeable
	if slow {
		q.view.store.slowBlocks.remember(q.file(), q.fileBlock+int64(from), q.fileBlock+int64(to))
	}
	switch {
	case to-from == 1:
	case slow && q.lastResort:
		// Halving would meet the bad sector once for each level. Block by block, it is met once.
		for block := from; block < to && q.mayGoOn() && q.disk.Health().Failure == nil; block++ {
			q.readRun(block, block+1)
		}
	case q.narrow && !slow:
		middle := (from + to) / 2
		for _, half := range [][2]int{{from, middle}, {middle, to}} {
			if q.mayGoOn() {
				q.readRun(half[0], half[1])
			}
		}
	default:
		fill(q.states[from:to], suspect)
	}
}

func (q *request) mayGoOn() bool {
	select {
	case <-q.abandoned:
		return false
	default:
		return !q.hung && !q.gone
	}
}

func (q *request) file() fileOnDisk { return fileOnDisk{q.disk, q.view.ID} }

// firstSkipped returns the first run within blocks [from, to) that is not to be read because it has failed slowly
// before. As a last resort, a user's read skips nothing, and maintenance skips only the blocks that have failed by
// themselves.
func (q *request) firstSkipped(from, to int) (start, end int) {
	if q.lastResort && !q.view.maintenance {
		return to, to
	}
	onlyBlamed := q.lastResort
	first, past := q.fileBlock+int64(from), q.fileBlock+int64(to)
	first, past = q.view.store.slowBlocks.firstRun(q.file(), first, past, onlyBlamed)
	return int(first - q.fileBlock), int(past - q.fileBlock)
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

// finding is what the request shows about its fragment. A disk that gave no answer shows no damage.
func (q *request) finding() State {
	switch {
	case q.gone:
		return Missing
	case !q.erred && (q.hung || allGood(q.states)):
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
