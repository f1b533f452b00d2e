package repair

import (
	"context"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/lrcfs/lrcfs/internal/segment"
)

const (
	// The rate limit lets through a burst of one burstsPerSecond-th of a second's bytes, up to maxBurst.
	burstsPerSecond = 10
	maxBurst        = 1 << 30
)

// progress tells how far a pass has come, and holds the pass to its rate. It is safe for concurrent use.
type progress struct {
	limiter *rate.Limiter           // may be nil
	tell    func(done, total int64) // may be nil

	mu          sync.Mutex // also guards the steps
	done, total int64
}

func newProgress(bytesPerSecond int64, tell func(done, total int64)) *progress {
	p := &progress{tell: tell}
	if bytesPerSecond > 0 {
		burst := min(max(bytesPerSecond/burstsPerSecond, 1), maxBurst)
		p.limiter = rate.NewLimiter(rate.Limit(bytesPerSecond), int(burst))
	}
	return p
}

// expect adds to the work that is to be done.
func (p *progress) expect(bytes int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.total += bytes
}

// complete counts all that was expected as done.
func (p *progress) complete() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advance(max(0, p.total-p.done))
}

// advance needs the lock.
func (p *progress) advance(bytes int64) {
	p.done += bytes
	p.total = max(p.total, p.done)
	if p.tell != nil && p.total > 0 {
		p.tell(p.done, p.total)
	}
}

// throttle waits until the rate allows for so many more bytes.
func (p *progress) throttle(ctx context.Context, bytes int64) error {
	for p.limiter != nil && bytes > 0 {
		n := min(bytes, int64(p.limiter.Burst()))
		if err := p.limiter.WaitN(ctx, int(n)); err != nil {
			return err
		}
		bytes -= n
	}
	return ctx.Err()
}

// A step is the work on one segment, which is worth so much of the progress.
type step struct {
	of             *progress
	worth, counted int64
}

func (p *progress) begin(worth int64) *step { return &step{of: p, worth: worth} }

func (s *step) end() { s.reach(1) }

// pace returns the hook for work that is expected to read so many bytes. The readers of all disks call it.
func (s *step) pace(expected int64) segment.Pace {
	var read atomic.Int64
	return func(ctx context.Context, bytes int64) error {
		s.reach(min(1, float64(read.Add(bytes))/float64(max(expected, 1))))
		return s.of.throttle(ctx, bytes)
	}
}

// reach counts a share of the step as done. The progress never goes back.
func (s *step) reach(share float64) {
	s.of.mu.Lock()
	defer s.of.mu.Unlock()
	gain := max(0, int64(share*float64(s.worth))-s.counted)
	s.counted += gain
	s.of.advance(gain)
}
