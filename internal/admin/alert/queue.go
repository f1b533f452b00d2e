package alert

import (
	"context"
	"errors"
	"time"
)

const (
	maxWaiting = 256
	// drainTimeout is how long the alerts that remain may keep a process from ending.
	drainTimeout = 30 * time.Second
)

// A Queue runs alerts in order, one at a time, so that the code that raises an alert need not wait.
type Queue struct {
	waiting chan func(context.Context)
	cancel  context.CancelCauseFunc
	drained chan struct{}
}

// NewQueue starts a queue, which must be closed.
func NewQueue() *Queue {
	ctx, cancel := context.WithCancelCause(context.Background())
	q := &Queue{waiting: make(chan func(context.Context), maxWaiting), cancel: cancel, drained: make(chan struct{})}
	go func() {
		defer close(q.drained)
		for run := range q.waiting {
			run(ctx)
		}
	}()
	return q
}

// Add queues an alert. It drops the alert and reports false if too many are waiting.
func (q *Queue) Add(run func(context.Context)) bool {
	select {
	case q.waiting <- run:
		return true
	default:
		return false
	}
}

// Close waits up to drainTimeout for the alerts that remain, and then cancels them.
func (q *Queue) Close() {
	close(q.waiting)
	giveUp := time.AfterFunc(drainTimeout, func() { q.cancel(errors.New("it had not ended when lrcfs did")) })
	<-q.drained
	giveUp.Stop()
	q.cancel(nil)
}
