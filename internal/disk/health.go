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
	// Verdict is the most severe verdict on the present stall. The disk has been hung since HungSince.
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

// Hung reports whether calls are being failed with ErrHung.
func (h Health) Hung() bool { return h.Verdict >= GoAround }

// MayAnswerSoon reports whether work that is not urgent, such as a scrub, should wait for the disk. It should
// unless the disk has failed, or has been hung for longer than a spin-up or one bad sector takes.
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
	queryCall     kind = iota // its errors are not counted: the caller judges the answer
	probeCall                 // a queryCall that is optional, so it waits no longer than Deadline whatever the verdict
	readCall                  // its errors count as read errors
	smallReadCall             // a readCall whose duration is a sample of Latency
	writeCall                 // any change; its errors count as write errors
	closeCall                 // it must run sooner or later, even if its caller has left
)

// smallRead is the longest read that takes about as long as the shortest.
const smallRead = 8 * BlockSize

const (
	latencyClip      = 4 // a sample counts as at most this many times the average
	latencySmoothing = 8 // the average moves by this fraction of its distance from a sample
)

func (k kind) reads() bool { return k == readCall || k == smallReadCall }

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
		if c.kind == smallReadCall {
			h.sampleLatency(now.Sub(c.started))
		}
	case Exhausted(err):
	case c.kind.reads() && isReadError(err):
		h.ReadErrors++
	case c.kind == writeCall && !errors.Is(err, syscall.ENOTEMPTY):
		h.WriteErrors++
		h.WriteError, h.WriteFailedAt = err, now
	}
}

// sampleLatency keeps a moving average. Samples are clipped, so that a single stall barely moves the average,
// while a lasting change shows after a few dozen samples.
func (h *Health) sampleLatency(took time.Duration) {
	if h.Latency < time.Microsecond {
		h.Latency = took
		return
	}
	h.Latency += (min(took, latencyClip*h.Latency) - h.Latency) / latencySmoothing
}
