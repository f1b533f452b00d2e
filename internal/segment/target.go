package segment

import (
	"errors"
	"io/fs"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// tempSuffix marks a fragment that is still being rebuilt.
const tempSuffix = ".new"

// target is a fragment being rebuilt. It gets its name only once it is durable.
type target struct {
	fragmentFile
	fragment  int
	finalName string

	bytesWritten int64
	goodBlocks   int
	flawed       bool
	err          error
}

func newTarget(fragment int, d *disk.Disk, class disk.Class, name string) *target {
	file := fragmentFile{disk: d, class: class, name: name + tempSuffix}
	return &target{fragmentFile: file, fragment: fragment, finalName: name}
}

// fail keeps the first error that is not nil.
func (t *target) fail(err error) {
	if t.err == nil {
		t.err = err
	}
}

func (t *target) write(r row, c cell, buffers *buffers) {
	t.goodBlocks += c.goodBlocks
	t.flawed = t.flawed || c.flawed
	// Leading cells with nothing in them can be holes, so a fragment of which
	// nothing can be decoded costs no writes.
	if t.goodBlocks > 0 {
		if t.err = t.writeCell(r, c.pieces); t.err != nil {
			return
		}
		t.bytesWritten += int64(r.cellBlocks()) * blockSize
	}
	buffers.put(c.pieces...)
}

// finish puts the fragment in place, or else clears it away.
func (t *target) finish() {
	if t.err == nil && t.flawed && (t.goodBlocks == 0 || t.mayHoldOldFile()) {
		t.err = ErrUnreadable
	}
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

// mayHoldOldFile guards blocks that could be all there is once a disk returns.
func (t *target) mayHoldOldFile() bool {
	_, err := t.disk.ReadAt(t.class, t.finalName, disk.Alloc(blockSize), 0)
	return !errors.Is(err, fs.ErrNotExist)
}

func (t *target) state() State {
	if t.flawed {
		return Flawed
	}
	return Whole
}
