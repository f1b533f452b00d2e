package segment

import "github.com/lrcfs/lrcfs/internal/disk"

// tempSuffix marks a fragment that is still being rebuilt.
const tempSuffix = ".new"

// remoteWritesAtOnce keeps the link to another host busy while its disk writes.
const remoteWritesAtOnce = 2

// target is a fragment being rebuilt. It gets its name only once it is durable.
type target struct {
	fragmentFile
	fragment  int
	finalName string

	writing      []chan written // oldest first
	bytesWritten int64
	goodBlocks   int
	holes        map[int64]bool // the blocks of the file that could not be had
	err          error
}

// written is the outcome of writing a cell.
type written struct {
	bytes int64
	err   error
}

func newTarget(fragment int, d *disk.Disk, class disk.Class, name string) *target {
	file := fragmentFile{disk: d, class: class, name: name + tempSuffix}
	return &target{fragmentFile: file, fragment: fragment, finalName: name, holes: map[int64]bool{}}
}

// fail keeps the first error that is not nil.
func (t *target) fail(err error) {
	if t.err == nil {
		t.err = err
	}
}

// writesAtOnce is how many cells may be on their way to the target's disk.
func (t *target) writesAtOnce() int {
	if t.disk.Helper() != nil {
		return remoteWritesAtOnce
	}
	return 1
}

// await returns once at most so many writes are under way.
func (t *target) await(writes int) {
	for ; len(t.writing) > writes; t.writing = t.writing[1:] {
		w := <-t.writing[0]
		t.fail(w.err)
		if w.err == nil {
			t.bytesWritten += w.bytes
		}
	}
}

// write starts writing a cell.
func (t *target) write(r row, c cell, buffers *buffers) {
	t.goodBlocks += c.goodBlocks
	for _, block := range c.holes {
		t.holes[r.headerBlock+int64(block)] = true
	}
	// Leading cells with nothing in them can be holes, so a fragment of which
	// nothing can be decoded costs no writes.
	if t.goodBlocks == 0 {
		buffers.put(c.pieces...)
		return
	}
	if t.file == nil {
		t.err = t.blame(t.create())
		if t.err != nil {
			return
		}
	}
	done := make(chan written, 1)
	t.writing = append(t.writing, done)
	go func() {
		err := t.writeCell(r, c.pieces)
		if err == nil {
			buffers.put(c.pieces...)
		}
		done <- written{int64(r.cellBlocks()) * blockSize, err}
	}()
}

// finish puts the fragment in place, or else clears it away.
func (t *target) finish() {
	if t.file == nil {
		return
	}
	if t.err == nil {
		t.err = t.sync()
	}
	t.close()
	if t.err == nil {
		t.err = t.blame(t.disk.Rename(t.class, t.name, t.finalName))
	}
	if t.err != nil {
		_ = t.disk.Remove(t.class, t.name) // the next attempt replaces it anyway
		return
	}
	t.err = t.syncName()
}

func (t *target) state() State {
	if len(t.holes) > 0 {
		return Flawed
	}
	return Whole
}
