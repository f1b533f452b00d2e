package disk

import "time"

const (
	// deadline is how long a disk may go without progress. Progress is the return
	// of its oldest running call: a slow disk with a deep queue makes progress,
	// and calls that overtake a stuck one, say from a cache, do not hide it.
	deadline = 10 * time.Second
	tick     = deadline / 40
)

// watchdog counts ticks instead of reading the clock. That spares each call a
// timer, and a process that was stopped for a while does not blame its disks.
type watchdog struct {
	ticking      bool
	stalledTicks int
}

// watch keeps the watchdog ticking until it finds the disk idle.
func (q *queue) watch() {
	if !q.watchdog.ticking {
		q.watchdog.ticking = true
		time.AfterFunc(tick, q.checkProgress)
	}
}

func (q *queue) checkProgress() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.watchdog.ticking = false
	if len(q.running) == 0 || q.health.Hung {
		return
	}
	if q.watchdog.stalledTicks++; q.watchdog.stalledTicks < int(deadline/tick) {
		q.watch()
		return
	}
	q.giveUp()
}

// giveUp marks the disk hung and sends every caller away.
func (q *queue) giveUp() {
	q.health.Hung = true
	q.watchdog.stalledTicks = 0
	for _, c := range q.running {
		c.answer(ErrHung)
	}
	for class := range classes {
		q.turnAway(class, ErrHung)
	}
}

// returnedLate accounts for a call that was given up. The last one ends the hang.
func (q *queue) returnedLate(c *call, err error, now time.Time) {
	if err == nil && c.discard != nil {
		q.overdue = append(q.overdue, c.discard)
	}
	if len(q.running) > 0 {
		return
	}
	q.health.Hung = false
	if overdue := q.overdue; len(overdue) > 0 {
		q.overdue = nil
		sweep := &call{class: upkeep, kind: releasing, do: func() error {
			for _, release := range overdue {
				_ = release() // Its caller has had ErrHung already.
			}
			return nil
		}}
		sweep.answered.Add(1)
		q.start(sweep, now)
	}
}
