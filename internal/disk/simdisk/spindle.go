package simdisk

import (
	"time"

	"github.com/lrcfs/lrcfs/internal/base/lock"
)

// The speed of a simulated hard drive.
const (
	SpindleRate = 150e6 // bytes a second
	SeekTime    = 8 * time.Millisecond
)

// A spindle serves one request at a time, in order of arrival. Each costs a seek,
// unless it goes on in the file where the last one ended. A sync always does.
type spindle struct {
	arm  lock.Queue
	name string
	off  int64
}

// An access is the part of a file that a request transfers. One that moves no data has no name.
type access struct {
	name        string
	off, length int64
}

// Spin makes the drive take as long as a hard drive does.
func (d *Drive) Spin() { d.locked(func() { d.spindle = new(spindle) }) }

func (d *Drive) seekAndTransfer(a access) {
	var s *spindle
	d.locked(func() { s = d.spindle })
	if s == nil {
		return
	}
	s.arm.Lock()
	defer s.arm.Unlock()
	passing := func(bytes int64) time.Duration {
		return time.Duration(float64(bytes) / SpindleRate * float64(time.Second))
	}
	seek := SeekTime
	if a.name != "" && a.name == s.name && a.off >= s.off {
		seek = min(seek, passing(a.off-s.off))
	}
	time.Sleep(seek + passing(a.length))
	s.name, s.off = a.name, a.off+a.length
}
