package disk

import "time"

const (
	// linger is how long the foreground counts as active after its last call.
	// It bridges the gaps of a caller that makes one request at a time.
	linger = 20 * time.Millisecond
	// Beside an active foreground, background calls run one at a time, and each
	// is followed by a rest restFactor times as long as it took, up to maxRest.
	restFactor = 9
	maxRest    = 2 * time.Second
)

// pacer shares the disk's time between the classes. It rations time and not
// bytes, so it suits a drive of any speed.
type pacer struct {
	lingerUntil time.Time
	restUntil   time.Time
	timerSet    bool
}

func (p *pacer) finished(c *call, now time.Time) {
	switch c.class {
	case Foreground:
		p.lingerUntil = now.Add(linger)
	case Background:
		p.restUntil = now.Add(min(restFactor*now.Sub(c.started), maxRest))
	}
}

// backgroundMayStart decides on one more background call. If it refuses, it
// sees to it that dispatch runs again.
func (q *queue) backgroundMayStart(now time.Time) bool {
	p := &q.pacer
	if q.busy[Foreground] == 0 && !now.Before(p.lingerUntil) {
		return true
	}
	wait := linger
	if q.busy[Background] == 0 {
		if !now.Before(p.restUntil) {
			return true
		}
		wait = min(wait, p.restUntil.Sub(now))
	}
	if !p.timerSet {
		p.timerSet = true
		time.AfterFunc(wait, q.resumeBackground)
	}
	return false
}

func (q *queue) resumeBackground() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.pacer.timerSet = false
	q.dispatch(time.Now())
}
