package ops

import (
	"context"
	"errors"
	"slices"
	"sync"
)

// priority orders tasks that must not run at the same time.
type priority int

const (
	priorityScheduled priority = iota // automatic scrubs and compaction
	priorityRepair                    // automatic repair
	priorityUser                      // the user's commands
	priorityLevels
)

var errPreempted = errors.New("more urgent work came first")

// A taskQueue lets one long task run at a time, highest priority first. The zero value is an empty queue.
type taskQueue struct {
	mu      sync.Mutex // guards the fields below, and is not held while a task or a callback runs
	current *runningTask
	waiting [priorityLevels]int
	changed chan struct{} // closed when a waiter may be able to start
}

type runningTask struct {
	priority priority
	cancel   context.CancelCauseFunc
}

// acquire waits until the caller's task may run, which it may until release. The returned context is cancelled with
// errPreempted when a task of a higher priority arrives. If the caller has to wait for a task of its own priority,
// acquire calls queued, once.
func (q *taskQueue) acquire(ctx context.Context, p priority, queued func()) (context.Context, func(), error) {
	queued = sync.OnceFunc(queued)
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting[p]++
	defer func() { q.waiting[p]-- }()

	for ctx.Err() == nil && (q.current != nil || q.hasWaiterAbove(p)) {
		if q.current != nil && q.current.priority < p {
			q.current.cancel(errPreempted)
		}
		q.wait(ctx, p, queued)
	}
	if ctx.Err() != nil {
		q.broadcast() // tasks of lower priority may have been waiting for the caller's
		return nil, nil, context.Cause(ctx)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	q.current = &runningTask{priority: p, cancel: cancel}
	return ctx, q.release, nil
}

func (q *taskQueue) release() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.current.cancel(nil)
	q.current = nil
	q.broadcast()
}

// restart pre-empts a running background task, so that the task begins again with the current settings.
func (q *taskQueue) restart() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.current != nil && q.current.priority < priorityUser {
		q.current.cancel(errPreempted)
	}
}

func (q *taskQueue) hasWaiterAbove(p priority) bool {
	return slices.ContainsFunc(q.waiting[p+1:], func(count int) bool { return count > 0 })
}

// wait releases q.mu until the next broadcast, or until ctx ends.
func (q *taskQueue) wait(ctx context.Context, p priority, queued func()) {
	if q.changed == nil {
		q.changed = make(chan struct{})
	}
	changed := q.changed
	behindPeer := q.current != nil && q.current.priority == p
	q.mu.Unlock()
	defer q.mu.Lock()
	if behindPeer {
		queued()
	}
	select {
	case <-changed:
	case <-ctx.Done():
	}
}

func (q *taskQueue) broadcast() {
	if q.changed != nil {
		close(q.changed)
		q.changed = nil
	}
}

// run queues a background task, and queues the task again whenever it is pre-empted.
func (q *taskQueue) run(ctx context.Context, p priority, task func(context.Context) error) error {
	for {
		taskCtx, release, err := q.acquire(ctx, p, func() {})
		if err != nil {
			return err
		}
		err = task(taskCtx)
		preempted := errors.Is(context.Cause(taskCtx), errPreempted)
		release()
		if err == nil || !preempted {
			return err
		}
	}
}
