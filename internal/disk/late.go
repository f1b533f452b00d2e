package disk

import "slices"

// maxLateFailures bounds those that a disk keeps. Any more are met again by a scrub.
const maxLateFailures = 64

// An Extent is a part of a file.
type Extent struct {
	Name           string
	Offset, Length int64
}

// TakeLateFailures returns, once each, the reads that failed after their callers had been sent away.
// Nobody else knows of that damage.
func (d *Disk) TakeLateFailures() []Extent {
	d.queue.mu.Lock()
	defer d.queue.mu.Unlock()
	failures := d.queue.lateFailures
	d.queue.lateFailures = nil
	return failures
}

// forgetLateFailures follows the replacement of a file.
func (d *Disk) forgetLateFailures(name string) {
	d.queue.mu.Lock()
	defer d.queue.mu.Unlock()
	d.queue.lateFailures = slices.DeleteFunc(d.queue.lateFailures, func(at Extent) bool { return at.Name == name })
}

func (q *queue) noteLateFailure(c *call, err error) {
	if c.extent.Name != "" && isReadError(err) && Answered(err) && len(q.lateFailures) < maxLateFailures {
		q.lateFailures = append(q.lateFailures, c.extent)
	}
}
