package ops

import (
	"context"
	"errors"
	"slices"
	"sync"
)

// rank orders work that must not run at the same time.
type rank int

const (
	routine rank = iota // scheduled scrubs and compaction
	urgent              // automatic repair
	typed               // the user's commands
	ranks
)

var errPreempted = errors.New("more urgent work came first")

// turns lets one piece of work run at a time, highest rank first. The zero value is ready.
type turns struct {
	mu      sync.Mutex
	current *turn
	waiting [ranks]int
	changed chan struct{} // closed when a waiter may be able to go
}

type turn struct {
	rank   rank
	cancel context.CancelCauseFunc
}

// take waits for a turn, which lasts until release. The context that it
// returns is cancelled with errPreempted when work of a higher rank arrives.
// If the turn has to wait for work of its own rank, take calls queued, once.
func (t *turns) take(ctx context.Context, r rank, queued func()) (_ context.Context, release func(), _ error) {
	queued = sync.OnceFunc(queued)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.waiting[r]++
	defer func() { t.waiting[r]-- }()

	for ctx.Err() == nil && (t.current != nil || t.outranked(r)) {
		if t.current != nil && t.current.rank < r {
			t.current.cancel(errPreempted)
		}
		t.wait(ctx, r, queued)
	}
	if ctx.Err() != nil {
		t.wake() // lower ranks may have been waiting for this one
		return nil, nil, context.Cause(ctx)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	t.current = &turn{rank: r, cancel: cancel}
	return ctx, t.release, nil
}

func (t *turns) release() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.current.cancel(nil)
	t.current = nil
	t.wake()
}

// restart makes background work that has the turn begin again, and so read the settings anew.
func (t *turns) restart() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.current != nil && t.current.rank < typed {
		t.current.cancel(errPreempted)
	}
}

func (t *turns) outranked(r rank) bool {
	return slices.ContainsFunc(t.waiting[r+1:], func(count int) bool { return count > 0 })
}

// wait gives up the lock until something changes.
func (t *turns) wait(ctx context.Context, r rank, queued func()) {
	if t.changed == nil {
		t.changed = make(chan struct{})
	}
	changed, behindPeer := t.changed, t.current != nil && t.current.rank == r
	t.mu.Unlock()
	defer t.mu.Lock()
	if behindPeer {
		queued()
	}
	select {
	case <-changed:
	case <-ctx.Done():
	}
}

func (t *turns) wake() {
	if t.changed != nil {
		close(t.changed)
		t.changed = nil
	}
}

// run does background work in its turn, and starts it again whenever it is pre-empted.
func (t *turns) run(ctx context.Context, r rank, work func(context.Context) error) error {
	for {
		turnCtx, release, err := t.take(ctx, r, func() {})
		if err != nil {
			return err
		}
		err = work(turnCtx)
		preempted := errors.Is(context.Cause(turnCtx), errPreempted)
		release()
		if err == nil || !preempted {
			return err
		}
	}
}
