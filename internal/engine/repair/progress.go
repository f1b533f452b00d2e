//go:build ignore

package scrub

import "context"

// A task is the work on one segment, which is worth so much of the progress.
type task struct {
	*pass
	worth, counted int64
}

func (p *pass) begin(worth int64) *task { return &task{pass: p, worth: worth} }

func (t *task) end() { t.reach(func() int64 { return t.worth }) }

// pace returns a throttle for work that is expected to read so many bytes.
func (t *task) pace(expected int64) func(context.Context, int64) error {
	var read int64
	return func(ctx context.Context, bytes int64) error {
		t.reach(func() int64 {
			read += bytes
			return int64(min(1, float64(read)/float64(max(expected, 1))) * float64(t.worth))
		})
		for t.limiter != nil && bytes > 0 {
			n := min(bytes, int64(t.limiter.Burst()))
			if err := t.limiter.WaitN(ctx, int(n)); err != nil {
				return err
			}
			bytes -= n
		}
		return ctx.Err()
	}
}

// reach calls part under the lock, as the readers of all disks add to the progress.
func (t *task) reach(part func() int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	gain := max(0, part()-t.counted)
	t.counted, t.done = t.counted+gain, t.done+gain
	if t.total = max(t.total, t.done); t.Progress != nil && t.total > 0 {
		t.Progress(t.done, t.total)
	}
}
