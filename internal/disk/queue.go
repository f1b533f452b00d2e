package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"
)

// ErrHung reports that a call was given up. The device may still carry it out,
// and may still use its buffers: they must never be reused.
var ErrHung = errors.New("the disk does not answer")

var errBacklog = fmt.Errorf("%w: too many reads are waiting for it", ErrHung)

// Class is the priority of a call.
type Class int

const (
	// Foreground is work that somebody waits for.
	Foreground Class = iota
	// Background work has the whole disk while there is no foreground work,
	// and about a tenth of its time otherwise.
	Background
	// upkeep moves no data, so it neither waits for the others nor slows them.
	upkeep
	classes
)

// slots is how many calls of each class may be in the device, each on a thread.
// No class can take another's slots, so none is starved.
var slots = [classes]int{Foreground: 16, Background: 4, upkeep: 2}

// maxWaitingReads bounds the backlog of a slow disk. Writers bound their own
// by waiting, but a reader may race a reconstruction and leave its read behind.
const maxWaitingReads = 1024

// call is one request to the device.
type call struct {
	class   Class
	kind    kind
	do      func() error
	discard func() error // if not nil, releases what do obtained after the caller has left

	started  time.Time
	answered sync.WaitGroup
	err      error
}

func (c *call) answer(err error) {
	c.err = err
	c.answered.Done()
}

// queue runs calls on goroutines of their own, so that callers can walk away
// from a device that hangs. An idle queue has no goroutine and no timer.
//
// Once hung it starts nothing until every running call has returned, so a call
// that was given up can never land on top of a later one.
type queue struct {
	mu      sync.Mutex
	waiting [classes][]*call
	busy    [classes]int
	running []*call // oldest first
	closed  bool

	health   Health
	watchdog watchdog
	pacer    pacer
	overdue  []func() error // releases that wait for the hang to end
}

// run waits until c has returned or is given up.
func (q *queue) run(c *call) error {
	c.answered.Add(1)
	q.mu.Lock()
	err := q.enqueue(c)
	q.mu.Unlock()
	if err != nil {
		c.answer(err)
	}
	c.answered.Wait()
	return c.err
}

func (q *queue) enqueue(c *call) error {
	switch {
	case q.closed && c.kind != releasing:
		return fs.ErrClosed
	case q.health.Hung:
		if c.kind == releasing {
			q.overdue = append(q.overdue, c.do)
		}
		return ErrHung
	case c.kind.reads() && len(q.waiting[c.class]) >= maxWaitingReads:
		return errBacklog
	}
	if now := time.Now(); len(q.waiting[c.class]) == 0 && q.admits(c.class, now) {
		q.start(c, now)
	} else {
		q.waiting[c.class] = append(q.waiting[c.class], c)
	}
	return nil
}

func (q *queue) admits(class Class, now time.Time) bool {
	return q.busy[class] < slots[class] && (class != Background || q.backgroundMayStart(now))
}

// dispatch starts the waiting calls whose turn has come.
func (q *queue) dispatch(now time.Time) {
	for class := range classes {
		for len(q.waiting[class]) > 0 && q.admits(class, now) {
			c := q.waiting[class][0]
			q.waiting[class][0] = nil
			q.waiting[class] = q.waiting[class][1:]
			q.start(c, now)
		}
	}
}

func (q *queue) start(c *call, now time.Time) {
	c.started = now
	q.busy[c.class]++
	q.running = append(q.running, c)
	q.watch()
	go q.execute(c)
}

func (q *queue) execute(c *call) {
	err := c.do()
	now := time.Now()

	q.mu.Lock()
	defer q.mu.Unlock()
	q.busy[c.class]--
	position := slices.Index(q.running, c)
	q.running = slices.Delete(q.running, position, position+1)
	q.health.record(c, err, now)
	if q.health.Hung {
		q.returnedLate(c, err, now)
		return
	}
	if position == 0 {
		q.watchdog.stalledTicks = 0
	}
	q.pacer.finished(c, now)
	q.dispatch(now)
	c.answer(err)
}

// close turns away all calls but releases, and waits until the running ones
// have returned or are given up. It reports whether the queue was open.
func (q *queue) close() bool {
	q.mu.Lock()
	if q.closed {
		q.mu.Unlock()
		return false
	}
	q.closed = true
	q.turnAway(Foreground, fs.ErrClosed)
	q.turnAway(Background, fs.ErrClosed)
	pending := slices.Concat(q.running, q.waiting[upkeep])
	q.mu.Unlock()
	for _, c := range pending {
		c.answered.Wait()
	}
	return true
}

func (q *queue) turnAway(class Class, err error) {
	for _, c := range q.waiting[class] {
		if c.kind == releasing {
			q.overdue = append(q.overdue, c.do)
		}
		c.answer(err)
	}
	q.waiting[class] = nil
}
