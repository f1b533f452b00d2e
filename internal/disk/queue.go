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

var (
	errBacklog  = fmt.Errorf("%w: too many reads are waiting for it", ErrHung)
	errUnwanted = fmt.Errorf("%w: the read is no longer wanted", ErrHung)
)

// Class is the priority of a call.
type Class int

const (
	// Foreground is work that somebody waits for.
	Foreground Class = iota
	// Background work has the whole disk while there is no foreground work,
	// and about a tenth of its time otherwise.
	Background
	// housekeeping moves no data, so it neither waits for the others nor slows them.
	housekeeping
	classes
)

// slots is how many calls of each class may be in the device, each on a thread.
// No class can take another's slots, so none is starved.
var slots = [classes]int{Foreground: 16, Background: 4, housekeeping: 2}

// maxWaitingReads bounds the backlog of a slow disk. Writers bound their own
// by waiting, but a reader may race a reconstruction and leave its read behind.
const maxWaitingReads = 1024

// call is one request to the device.
type call struct {
	class   Class
	kind    kind
	do      func() error
	extent  Extent       // what a read reads
	discard func() error // if not nil, releases what do obtained after the caller has left

	insists  bool            // the call waits for a hung disk until the disk is given up
	unwanted <-chan struct{} // once this is closed, the call need not start

	started    time.Time
	answered   sync.WaitGroup
	callerLeft bool
	err        error
}

func (c *call) answer(err error) {
	c.err, c.callerLeft = err, true
	c.answered.Done()
}

func (c *call) isUnwanted() bool {
	select {
	case <-c.unwanted:
		return true
	default:
		return false
	}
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

	health         Health
	watchdog       watchdog
	pacer          pacer
	deferredCloses []func() error // closes that run once the hang has ended
	lateFailures   []Extent
}

// run waits until c has returned or is given up.
func (q *queue) run(c *call) error {
	c.answered.Add(1)
	q.mu.Lock()
	if err := q.enqueue(c); err != nil {
		q.reject(c, err)
	}
	q.mu.Unlock()
	c.answered.Wait()
	return c.err
}

func (q *queue) enqueue(c *call) error {
	switch {
	case q.closed && c.kind != closeCall:
		return fs.ErrClosed
	case q.refuses(c):
		return ErrHung
	case c.kind.reads() && len(q.waiting[c.class]) >= maxWaitingReads:
		// Reads that insist may exceed the bound: once the unwanted ones are dropped, their callers bound them.
		q.failWaiters()
		if !c.insists {
			return errBacklog
		}
	}
	if now := time.Now(); len(q.waiting[c.class]) == 0 && q.admits(c.class, now) {
		q.start(c, now)
	} else {
		q.waiting[c.class] = append(q.waiting[c.class], c)
	}
	return nil
}

func (q *queue) admits(class Class, now time.Time) bool {
	return !q.health.Hung() && q.busy[class] < slots[class] && (class != Background || q.backgroundMayStart(now))
}

// dispatch starts the waiting calls whose turn has come.
func (q *queue) dispatch(now time.Time) {
	for class := range classes {
		for len(q.waiting[class]) > 0 && q.admits(class, now) {
			c := q.waiting[class][0]
			q.waiting[class][0] = nil
			q.waiting[class] = q.waiting[class][1:]
			if c.isUnwanted() {
				q.reject(c, errUnwanted)
			} else {
				q.start(c, now)
			}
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
	if position == 0 {
		q.health.Stalled = 0
	}
	if c.callerLeft {
		q.noteLateFailure(c, err)
	}
	if c.callerLeft && err == nil && c.discard != nil {
		q.deferredCloses = append(q.deferredCloses, c.discard)
	}
	if q.health.Hung() && len(q.running) == 0 {
		q.endHang(now)
	}
	q.pacer.finished(c, now)
	q.dispatch(now)
	if !c.callerLeft {
		c.answer(err)
	}
}

// close rejects all calls but closeCalls, and waits until the running calls have returned or are given up. It
// reports whether the queue was open.
func (q *queue) close() bool {
	q.mu.Lock()
	if q.closed {
		q.mu.Unlock()
		return false
	}
	q.closed = true
	for _, c := range slices.Concat(q.waiting[Foreground], q.waiting[Background]) {
		q.reject(c, fs.ErrClosed)
	}
	q.waiting[Foreground], q.waiting[Background] = nil, nil
	q.failWaiters() // on a closed disk, reads that insist fail like any others
	pending := slices.Concat(q.running, q.waiting[housekeeping])
	q.mu.Unlock()
	for _, c := range pending {
		c.answered.Wait()
	}
	return true
}

// reject fails a call that has not started. A rejected closeCall runs later.
func (q *queue) reject(c *call, err error) {
	if c.kind == closeCall {
		q.deferredCloses = append(q.deferredCloses, c.do)
	}
	c.answer(err)
}
