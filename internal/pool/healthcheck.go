package pool

import (
	"log/slog"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

const (
	// A disk that has failed, or refused a write, is retried with exponential backoff, so that a flapping disk is
	// soon left alone.
	minRetryInterval = time.Second
	maxRetryInterval = 5 * time.Minute

	// testFile is written and read back to see whether a disk works.
	testFile     = stateDir + "/trial"
	testFileSize = 16 * disk.BlockSize
)

// A healthChecker decides whether a disk that has had errors has failed, and whether a failed disk works again.
type healthChecker struct {
	table    *memberTable
	log      *slog.Logger
	readOnly bool
}

// healthCheck is the state of one member's health checks. The memberTable's lock guards it.
type healthCheck struct {
	running bool
	// checkedErrors is the disk's count of read and write errors at the end of the last conclusive check.
	// Only a higher count calls for another.
	checkedErrors uint64
	// checkedWriteErrors is the same for write errors alone.
	checkedWriteErrors uint64

	nextRetry     time.Time
	retryInterval time.Duration
}

func errorCount(d *disk.Disk) uint64 {
	h := d.Health()
	return h.ReadErrors + h.WriteErrors
}

// check reads the medium of a disk that has had errors, and retries a disk that is out of use when its backoff has
// passed. If forced, it needs no error and ignores the backoff.
//
// A dying drive can take minutes over each request, so the caller waits only for disk.Deadline, and the check then
// goes on in the background.
func (c *healthChecker) check(m Member, forced bool) {
	var examine, retry bool
	c.table.updateIfAttached(m, func(s *memberState) {
		if s.healthCheck.running {
			return
		}
		outOfUse := m.State == Failed || !c.readOnly && (m.State == ReadOnly || m.State == Full)
		retry = outOfUse && (forced || s.healthCheck.takeRetry())
		if m.State == Failed {
			examine = retry
		} else {
			examine = forced || errorCount(m.Disk) > s.healthCheck.checkedErrors
		}
		s.healthCheck.running = examine || retry
	})
	if !examine && !retry {
		return
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		c.run(m, examine, retry)
	}()
	select {
	case <-done:
	case <-time.After(disk.Deadline):
	}
}

// takeRetry reports whether a retry is due, and if so schedules the next.
func (h *healthCheck) takeRetry() bool {
	now := time.Now()
	if now.Before(h.nextRetry) {
		return false
	}
	if now.Sub(h.nextRetry) > maxRetryInterval {
		h.retryInterval = 0
	}
	h.retryInterval = min(max(2*h.retryInterval, minRetryInterval), maxRetryInterval)
	h.nextRetry = now.Add(h.retryInterval)
	return true
}

func (c *healthChecker) run(m Member, examine, retry bool) {
	d := m.Disk
	if examine && c.examine(m) {
		all, writes := errorCount(d), d.Health().WriteErrors
		c.table.updateIfAttached(m, func(s *memberState) {
			s.healthCheck.checkedErrors, s.healthCheck.checkedWriteErrors = all, writes
		})
	}
	if retry && d.Health().Failure == nil && !c.readOnly {
		c.retryWrites(m)
	}
	c.table.updateIfAttached(m, func(s *memberState) { s.healthCheck.running = false })
}

// examine reads a disk's medium and marks the disk as failed or working. It is inconclusive if the disk hangs.
func (c *healthChecker) examine(m Member) (conclusive bool) {
	var unreadable []string
	began := time.Now()
	err := sampleMedium(m.Disk, func(name string) (alive bool) {
		unreadable = append(unreadable, name)
		// Each further bad sector would hang the drive again, so a write is the cheaper test.
		return time.Since(began) >= disk.Noticeable && !c.readOnly && tryWriting(m.Disk) == nil
	})
	// The few files that were tried may all be damaged, on a drive that works.
	if err != nil && disk.Answered(err) && !c.readOnly {
		if writeErr := tryWriting(m.Disk); writeErr == nil || !disk.Answered(writeErr) {
			err = writeErr
		}
	}
	if !disk.Answered(err) {
		return false
	}
	switch hadFailed := m.Disk.Health().Failure != nil; {
	case err != nil && !hadFailed:
		c.log.Warn("disk cannot be read", "disk", m.Path, "error", err)
	case err == nil && hadFailed:
		c.table.updateIfAttached(m, (*memberState).noteReturn)
		c.log.Info("disk can be read again", "disk", m.Path)
	}
	m.Disk.SetFailure(err)
	if err == nil {
		for _, name := range slices.Compact(unreadable) {
			m.Disk.NoteUnreadable(name)
		}
	}
	return true
}

// retryWrites puts a disk that had refused a write back into use, if a test write succeeds.
func (c *healthChecker) retryWrites(m Member) {
	failures := m.Disk.Health().WriteErrors
	if tryWriting(m.Disk) != nil {
		return
	}
	c.table.updateIfAttached(m, func(s *memberState) {
		s.clearedWriteErrors = failures
		s.noteReturn()
	})
	c.log.Info("disk takes writes again", "disk", m.Path)
}

// tryWriting writes a file, reads it back from the medium, and removes it.
func tryWriting(d *disk.Disk) error {
	if err := d.WriteFile(disk.Foreground, testFile, disk.Alloc(testFileSize)); err != nil {
		return err
	}
	_, readErr := readBlock(d, testFile, 0)
	if err := d.Remove(disk.Foreground, testFile); err != nil {
		return err
	}
	return readErr
}
