package segment

import (
	"errors"
	"io/fs"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// BadBlocks is how a server verifies a run: it lists the blocks that do not belong there.
func BadBlocks(blocks []byte, run disk.Run) (bad []int) {
	p := place{outer: run.Outer, inner: run.Inner, isData: run.IsData}
	for i := range len(blocks) / blockSize {
		if !p.intact(blocks, i) {
			bad = append(bad, i)
		}
	}
	return bad
}

// CellSum computes the sum that headers record for a cell. The cell includes its header block.
func CellSum(cell []byte) uint64 { return sumBlocks(cell[blockSize:]) }

func (p place) run(fileBlock int64, blocks int) disk.Run {
	return disk.Run{Offset: fileBlock * blockSize, Blocks: blocks, Outer: p.outer, Inner: p.inner, IsData: p.isData}
}

// symbolRun describes blocks of a symbol to a server.
func (l *layout) symbolRun(r row, symbol, first, blocks int) disk.Run {
	return l.place(r, symbol, first).run(r.fileBlock(symbol, first), blocks)
}

// checkRemotely has the server of a request's disk verify its cell, and fetches only
// the start of the header. It returns false if there is no server, or if the cell
// has to be read piece by piece to find a bad sector.
func (v *view) checkRemotely(q *request, r row, fragment int) (sum uint64, done bool) {
	if start, end := q.firstSkipped(0, len(q.states)); q.disk.Helper() == nil || start < end {
		return 0, false
	}
	runs := []disk.Run{v.filePlace(fragment, r.headerBlock).run(r.headerBlock, 1)}
	for _, symbol := range r.symbolsOf(fragment) {
		runs = append(runs, v.symbolRun(r, symbol, 0, r.symbolBlocks))
	}
	began := time.Now()
	checked, err := q.disk.Check(v.class, v.name, runs, sumsAt+sumSize*len(v.Fragments))
	took := time.Since(began)
	if err != nil {
		failedQuickly := took < disk.Noticeable && !errors.Is(err, fs.ErrNotExist) && disk.Answered(err)
		if failedQuickly {
			return 0, false // an ordinary read can narrow the failure down
		}
		q.fail(0, len(q.states), err, took)
		return 0, true
	}
	q.bytesRead += int64(checked.Blocks) * blockSize
	fill(q.states[:checked.Blocks], good)
	for _, block := range checked.Bad {
		q.states[block] = bad
		q.disk.NoteChecksumError()
	}
	clear(q.buf[:blockSize])
	copy(q.buf[:blockSize], checked.Head)
	return checked.Sum, true
}
