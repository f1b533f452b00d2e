package disk

import (
	"errors"
	"io"
	"io/fs"
	"syscall"
	"time"
)

// Health is what a Disk has seen of its device since it was made.
type Health struct {
	// Hung is set from when a call is given up until all such calls have returned.
	Hung bool
	// WriteError is the error of the last mutation that failed, at WriteFailedAt.
	WriteError    error
	WriteFailedAt time.Time

	ReadErrors, WriteErrors, ChecksumErrors uint64

	// Latency is how long a small read usually takes; zero before the first.
	Latency time.Duration
}

// kind says what a call's outcome tells about the device.
type kind int

const (
	asking kind = iota // nothing: the caller judges the answer
	reading
	readingLittle // a read whose duration is a sample of Latency
	mutating
	releasing // a close, which must happen sooner or later
)

// smallRead is the longest read that takes about as long as the shortest.
const smallRead = 8 * BlockSize

func (k kind) reads() bool { return k == reading || k == readingLittle }

// Health reports the disk's condition. It never waits for the device.
func (d *Disk) Health() Health {
	d.queue.mu.Lock()
	defer d.queue.mu.Unlock()
	return d.queue.health
}

// NoteChecksumError counts bytes that the disk returned and that proved wrong.
func (d *Disk) NoteChecksumError() {
	d.queue.mu.Lock()
	defer d.queue.mu.Unlock()
	d.queue.health.ChecksumErrors++
}

func (h *Health) record(c *call, err error, now time.Time) {
	switch {
	case err == nil:
		if c.kind == readingLittle {
			h.sampleLatency(now.Sub(c.started))
		}
	case c.kind.reads() && !errors.Is(err, io.EOF) && !errors.Is(err, fs.ErrNotExist):
		h.ReadErrors++
	case c.kind == mutating && !errors.Is(err, syscall.ENOTEMPTY):
		h.WriteErrors++
		h.WriteError, h.WriteFailedAt = err, now
	}
}

// sampleLatency keeps a moving average. Samples are clipped, so that one stall
// does not pass for the usual, while a lasting change is followed in a few dozen.
func (h *Health) sampleLatency(took time.Duration) {
	if h.Latency < time.Microsecond {
		h.Latency = took
		return
	}
	h.Latency += (min(took, 4*h.Latency) - h.Latency) / 8
}
