package fs

import (
	"sync/atomic"
	"time"
)

const (
	// writebackStart is how long the kernel is given to begin. Every sync(2) pays it.
	writebackStart = 20 * time.Millisecond
	// writebackGap is how long write-back must pause to count as finished.
	writebackGap = 200 * time.Millisecond
	// maxWritebackGaps keeps a program that never stops dirtying pages from holding sync(2) up.
	maxWritebackGaps = 25
)

// writeback counts the kernel's writes of dirty mapped pages.
type writeback struct {
	begun, ended atomic.Uint64
	awaited      atomic.Uint64 // the value of ended when await last saw the writes stop
}

// await returns once the writes have stopped coming. sync(2) starts them, but does not wait for
// those to a FUSE filesystem, and nothing tells which is the last. Time in which a write waits
// for drives does not count towards the limit.
func (w *writeback) await() {
	time.Sleep(writebackStart)
	if w.begun.Load() == w.awaited.Load() {
		return
	}
	for gaps := 0; gaps < maxWritebackGaps; {
		ended := w.ended.Load()
		time.Sleep(writebackGap)
		if w.begun.Load() == ended {
			w.awaited.Store(ended)
			return
		}
		if w.ended.Load() != ended {
			gaps++
		}
	}
}
