package disk

import "slices"

// maxLateFailures bounds the late failures that a disk remembers. A scrub finds any others again.
const maxLateFailures = 64

// An Extent is a part of a file.
type Extent struct {
	Name           string
	Offset, Length int64
}

// TakeLateFailures returns, once each, the reads that failed after their callers had been given ErrHung, and the
// files given to NoteUnreadable. Nobody else knows of that damage.
func (d *Disk) TakeLateFailures() []Extent {
	d.queue.mu.Lock()
	defer d.queue.mu.Unlock()
	failures := d.queue.lateFailures
	d.queue.lateFailures = nil
	return failures
}

// NoteUnreadable is for a caller that met a bad block in a file, and cannot have it repaired.
func (d *Disk) NoteUnreadable(name string) {
	d.queue.mu.Lock()
	defer d.queue.mu.Unlock()
	d.queue.addLateFailure(Extent{Name: name})
}

// forgetLateFailures drops the failures of a file that has been replaced.
func (d *Disk) forgetLateFailures(name string) {
	d.queue.mu.Lock()
	defer d.queue.mu.Unlock()
	d.queue.lateFailures = slices.DeleteFunc(d.queue.lateFailures, func(at Extent) bool { return at.Name == name })
}

func (q *queue) noteLateFailure(c *call, err error) {
	if c.extent.Name != "" && isReadError(err) && Answered(err) {
		q.addLateFailure(c.extent)
	}
}

func (q *queue) addLateFailure(at Extent) {
	if len(q.lateFailures) < maxLateFailures {
		q.lateFailures = append(q.lateFailures, at)
	}
}
