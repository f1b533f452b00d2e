package disk

import (
	"slices"
	"time"
)

// A disk is stalled while its oldest running call does not return. So a slow disk with a deep
// queue is not stalled, and calls that overtake a stuck one, say from a cache, hide no stall.
const (
	// Deadline is how long a stall holds up a caller that has another way.
	Deadline = 10 * time.Second
	// LongestSpinUp allows for the 30 s that a drive may take to leave standby.
	LongestSpinUp = 35 * time.Second
	// DefaultTimeout is how long a stall holds up a caller that has no other way, on a disk with no Supervisor.
	DefaultTimeout = 3 * time.Minute
	// Noticeable is the shortest stall that a Supervisor hears of.
	Noticeable = time.Second

	// tick is how often the watchdog looks at a disk that has calls running.
	tick = Deadline / 40
)

// A Verdict says what becomes of the callers of a stalled disk. Each includes those before it,
// and stands until all the calls in the device have returned.
type Verdict int

const (
	// Wait leaves them waiting.
	Wait Verdict = iota
	// GoAround makes the disk hung: all calls fail with ErrHung, except reads that insist.
	GoAround
	// Suspect also says that sleep no longer explains the stall.
	Suspect
	// GiveUp also fails the reads that insist.
	GiveUp
)

// A Supervisor knows whether other disks can do a stalled one's work.
type Supervisor interface {
	// Judge is called several times a second during a stall, with no lock held. It must not block.
	Judge(d *Disk, stalled time.Duration) Verdict
}

// unsupervised assumes that other disks can always do a stalled disk's work.
type unsupervised struct{}

func (unsupervised) Judge(_ *Disk, stalled time.Duration) Verdict {
	switch {
	case stalled >= DefaultTimeout:
		return GiveUp
	case stalled >= Deadline:
		return GoAround
	}
	return Wait
}

// Supervise has s judge the disk's stalls from now on. With nil, each is gone around after Deadline.
func (d *Disk) Supervise(s Supervisor) {
	if s == nil {
		s = unsupervised{}
	}
	d.queue.mu.Lock()
	defer d.queue.mu.Unlock()
	d.queue.watchdog.judge = func(stalled time.Duration) Verdict { return s.Judge(d, stalled) }
}

// watchdog counts ticks instead of reading the clock. That spares each call a
// timer, and a process that was stopped for a while does not blame its disks.
type watchdog struct {
	judge   func(stalled time.Duration) Verdict
	ticking bool
}

// watch keeps the watchdog ticking until it finds the disk idle, or given up.
func (q *queue) watch() {
	if !q.watchdog.ticking {
		q.watchdog.ticking = true
		time.AfterFunc(tick, q.checkProgress)
	}
}

func (q *queue) checkProgress() {
	stalled, judge := q.countTick()
	if stalled < Noticeable {
		return
	}
	verdict := judge(stalled)

	q.mu.Lock()
	defer q.mu.Unlock()
	if q.health.Stalled < stalled {
		return // the disk answered meanwhile
	}
	if verdict > q.health.Verdict {
		if !q.health.Hung() {
			q.health.HungSince = time.Now()
		}
		q.health.Verdict = verdict
	}
	q.failWaiters()
}

func (q *queue) countTick() (stalled time.Duration, judge func(time.Duration) Verdict) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.watchdog.ticking = false
	if len(q.running) == 0 || q.health.Verdict == GiveUp {
		return 0, nil
	}
	q.health.Stalled += tick
	q.watch()
	return q.health.Stalled, q.watchdog.judge
}

// refuses reports whether the present stall is bad enough for c to fail with ErrHung.
func (q *queue) refuses(c *call) bool {
	switch {
	case c.insists && !q.closed:
		return q.health.Verdict == GiveUp
	case c.kind == probeCall:
		return q.health.Hung() || q.health.Stalled >= Deadline
	}
	return q.health.Hung()
}

// failWaiters fails the calls that the stall refuses, and the queued calls that are no longer wanted. Calls that
// are in the device go on running.
func (q *queue) failWaiters() {
	for _, c := range q.running {
		if !c.callerLeft && q.refuses(c) {
			c.answer(ErrHung)
		}
	}
	for class := range classes {
		q.waiting[class] = slices.DeleteFunc(q.waiting[class], func(c *call) bool {
			switch {
			case q.refuses(c):
				q.reject(c, ErrHung)
			case c.isUnwanted():
				q.reject(c, errUnwanted)
			}
			return c.callerLeft
		})
	}
}

// endHang clears the verdict once the last stuck call has returned, and starts the deferred closes.
func (q *queue) endHang(now time.Time) {
	q.health.Verdict, q.health.HungSince = Wait, time.Time{}
	deferredCloses := q.deferredCloses
	if len(deferredCloses) == 0 {
		return
	}
	q.deferredCloses = nil
	releases := &call{class: housekeeping, kind: closeCall, do: func() error {
		for _, release := range deferredCloses {
			_ = release() // Its caller has had ErrHung already.
		}
		return nil
	}}
	releases.answered.Add(1)
	q.start(releases, now)
}
