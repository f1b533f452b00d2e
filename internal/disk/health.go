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
	// Stalled is how long the oldest running call has been the oldest.
	Stalled time.Duration
	// Verdict is the hardest one on the present stall. The disk has been hung from HungSince on.
	Verdict   Verdict
	HungSince time.Time
	// Failure is why the medium cannot be read, as SetFailure was told at FailedSince.
	Failure     error
	FailedSince time.Time
	// WriteError is the error of the last mutation that failed, at WriteFailedAt.
	WriteError    error
	WriteFailedAt time.Time

	ReadErrors, WriteErrors, ChecksumErrors uint64

	// Latency is how long a small read usually takes; zero before the first.
	Latency time.Duration
}

// Hung reports whether callers are being sent away.
func (h Health) Hung() bool { return h.Verdict >= GoAround }

// MayAnswerSoon reports whether the disk is worth a check, which nobody needs at once. It is unless
// it has failed, or has been hung for longer than a spin-up or one bad sector takes.
func (h Health) MayAnswerSoon() bool {
	return h.Failure == nil && h.Verdict != GiveUp && (!h.Hung() || h.Stalled < LongestSpinUp)
}

// Answered reports whether the outcome of a call says anything about the disk or its files.
func Answered(err error) bool {
	return !errors.Is(err, ErrHung) && !errors.Is(err, fs.ErrClosed) && !Exhausted(err)
}

// kind says what a call's outcome tells about the device.
type kind int

const (
	asking   kind = iota // nothing: the caller judges the answer
	glancing             // the same, but no stall holds it up beyond Deadline, as its caller can do without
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

// SetFailure records why the medium cannot be read, or with nil that it can.
func (d *Disk) SetFailure(err error) {
	d.queue.mu.Lock()
	defer d.queue.mu.Unlock()
	h := &d.queue.health
	if h.Failure == nil {
		h.FailedSince = time.Now()
	}
	h.Failure = err
}

func isReadError(err error) bool {
	return err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, fs.ErrNotExist)
}

func (h *Health) record(c *call, err error, now time.Time) {
	switch {
	case err == nil:
		if c.kind == readingLittle {
			h.sampleLatency(now.Sub(c.started))
		}
	case Exhausted(err):
	case c.kind.reads() && isReadError(err):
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
