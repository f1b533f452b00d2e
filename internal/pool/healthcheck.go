package pool

import (
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

const (
	// A disk that has failed, or refused a write, is tried again after a wait that
	// doubles each time, so one that flaps is soon left alone.
	minTrialInterval = time.Second
	maxTrialInterval = 5 * time.Minute
	trialFile        = stateDir + "/trial"
)

// checkups is what a seat knows of the checkups of its disk.
type checkups struct {
	running bool
	// explained is how many of the disk's read and write errors came before the end of the last one.
	explained uint64
	// explainedWrites is the same for write errors alone.
	explainedWrites uint64

	nextTrial     time.Time
	trialInterval time.Duration
}

func errorCount(d *disk.Disk) uint64 {
	h := d.Health()
	return h.ReadErrors + h.WriteErrors
}

// checkUp asks the medium of a disk that has had errors, and gives one that is out of use another
// chance when that is due. If forced, it does both regardless.
// A dying drive can take minutes over each request,
// so the caller waits only for disk.Deadline, and the checkup then goes on by itself.
func (p *Pool) checkUp(m Member, forced bool) {
	var examine, retry bool
	p.withSeatOf(m, func(s *seat) {
		if s.checkups.running {
			return
		}
		outOfUse := m.State == Failed || !p.readOnly && (m.State == ReadOnly || m.State == Full)
		retry = outOfUse && (forced || s.checkups.takeTrial())
		if m.State == Failed {
			examine = retry
		} else {
			examine = forced || errorCount(m.Disk) > s.checkups.explained
		}
		s.checkups.running = examine || retry
	})
	if !examine && !retry {
		return
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		p.runCheckup(m, examine, retry)
	}()
	select {
	case <-done:
	case <-time.After(disk.Deadline):
	}
}

// takeTrial reports whether a trial is due, and if so schedules the next.
func (c *checkups) takeTrial() bool {
	now := time.Now()
	if now.Before(c.nextTrial) {
		return false
	}
	if now.Sub(c.nextTrial) > maxTrialInterval {
		c.trialInterval = 0
	}
	c.trialInterval = min(max(2*c.trialInterval, minTrialInterval), maxTrialInterval)
	c.nextTrial = now.Add(c.trialInterval)
	return true
}

func (p *Pool) runCheckup(m Member, examine, retry bool) {
	d := m.Disk
	if examine && p.examine(m) {
		explained, writes := errorCount(d), d.Health().WriteErrors
		p.withSeatOf(m, func(s *seat) { s.checkups.explained, s.checkups.explainedWrites = explained, writes })
	}
	if retry && d.Health().Failure == nil && !p.readOnly {
		p.retryWrites(m)
	}
	p.withSeatOf(m, func(s *seat) { s.checkups.running = false })
}

// examine decides whether a disk has failed, and reports whether it could.
func (p *Pool) examine(m Member) (conclusive bool) {
	var unreadable []string
	began := time.Now()
	err := sampleMedium(m.Disk, func(name string) (alive bool) {
		unreadable = append(unreadable, name)
		// Each further bad sector would hang the drive again, so a write is the cheaper test.
		return time.Since(began) >= disk.Noticeable && !p.readOnly && tryWriting(m.Disk) == nil
	})
	// The few files that were tried may all be damaged, on a drive that works.
	if err != nil && disk.Answered(err) && !p.readOnly {
		if trial := tryWriting(m.Disk); trial == nil || !disk.Answered(trial) {
			err = trial
		}
	}
	if !disk.Answered(err) {
		return false
	}
	switch hadFailed := m.Disk.Health().Failure != nil; {
	case err != nil && !hadFailed:
		p.log.Warn("disk cannot be read", "disk", m.Path, "error", err)
	case err == nil && hadFailed:
		p.withSeatOf(m, (*seat).returned)
		p.log.Info("disk can be read again", "disk", m.Path)
	}
	m.Disk.SetFailure(err)
	if err == nil {
		for _, name := range slices.Compact(unreadable) {
			m.Disk.NoteUnreadable(name)
		}
	}
	return true
}

// retryWrites forgives a disk its failed writes, if it takes one now.
func (p *Pool) retryWrites(m Member) {
	failures := m.Disk.Health().WriteErrors
	if tryWriting(m.Disk) != nil {
		return
	}
	p.withSeatOf(m, func(s *seat) {
		s.forgiven = failures
		s.returned()
	})
	p.log.Info("disk takes writes again", "disk", m.Path)
}

// tryWriting writes a file, reads it back from the medium, and removes it.
func tryWriting(d *disk.Disk) error {
	if err := d.WriteFile(disk.Foreground, trialFile, disk.Alloc(16*disk.BlockSize)); err != nil {
		return err
	}
	_, readErr := readBlock(d, trialFile, 0)
	if err := d.Remove(disk.Foreground, trialFile); err != nil {
		return err
	}
	return readErr
}
