package pool

import (
	"errors"
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

// State is how a member is doing.
type State string

// The states of a member.
const (
	Online   State = "online"
	Missing  State = "missing"
	Offline  State = "offline"
	Hung     State = "hung"
	Failed   State = "failed"    // it is in its place, but its medium cannot be read
	ReadOnly State = "read-only" // a write failed, and none has worked since
	Full     State = "full"      // the same, for want of space
)

// A Member is one disk of the pool, as it is at one moment.
type Member struct {
	Record
	Disk   *disk.Disk // nil while Missing, and usually while Offline
	State  State
	Reason error     // why it is not Online
	Since  time.Time // when it went missing, hung or failed, or when the pool was opened without it
	// MayBeWaking means that the disk does not answer, but has not had the time that a drive needs to spin up.
	MayBeWaking bool
	// MayHaveFailed means that the member is ReadOnly, and no health check has read its medium since.
	MayHaveFailed bool
	Space         disk.Space
	Role          lrc.Role

	returns     int
	health      disk.Health
	isBeingRead bool // by the pool itself: to spin it up, or in a health check
}

// Readable reports whether the member's files can be counted on.
func (m Member) Readable() bool { return m.Disk != nil && m.State != Hung && m.State != Failed }

// MayAnswer reports whether the member is hung, and those who need it are still waiting for it.
func (m Member) MayAnswer() bool { return m.State == Hung && m.health.Verdict != disk.GiveUp }

// MayAnswerSoon reports whether the member is Readable, or has been hung only for a while.
func (m Member) MayAnswerSoon() bool { return m.Disk != nil && m.health.MayAnswerSoon() }

// Stalled is how long the member has left a request unanswered.
func (m Member) Stalled() time.Duration { return m.health.Stalled }

// Usable reports whether new data may go to the member.
func (m Member) Usable() bool { return m.State == Online && !m.Leaving }

// A memberState is what this process knows of a member, beyond the root.
type memberState struct {
	disk       *disk.Disk // nil while the member is missing or offline
	whyMissing error
	since      time.Time // when the member went missing
	space      disk.Space
	errors     ErrorCounts // from before disk was opened

	unchecked bool // the member was away, and its files have not been listed since
	// returns counts how often the member has come back, so that a check which began
	// before its latest absence does not clear unchecked.
	returns int

	// clearedWriteErrors is the disk's count of write errors when a test write last succeeded.
	// The disk is not written to while its count is higher.
	clearedWriteErrors uint64
	healthCheck        healthCheck
	waking             bool // a read that is meant to spin the drive up is in flight
}

func (s *memberState) noteReturn() {
	s.unchecked = true
	s.returns++
}

// Members describes every member, in the root's order. It does no I/O.
func (p *Pool) Members() []Member { return p.table.members() }

func (s *memberState) describe(record Record) Member {
	m := Member{Record: record, Disk: s.disk, State: Online, Since: s.since, Space: s.space, returns: s.returns}
	m.Unchecked, m.Errors = s.unchecked, s.errors
	if s.disk == nil {
		m.State = Offline
		if !record.Offline {
			m.State, m.Reason = Missing, s.whyMissing
			m.MayBeWaking = errors.Is(s.whyMissing, disk.ErrHung) && time.Since(s.since) < disk.LongestSpinUp
		}
		return m
	}
	identity, health := s.disk.Identity(), s.disk.Health()
	m.Path, m.MountPoint = Path(identity.Path), Path(identity.MountPoint)
	m.Device, m.Errors = identity.Domain, s.errors.plus(health)
	m.health, m.isBeingRead = health, s.waking || s.healthCheck.running
	switch {
	case health.Failure != nil:
		m.State, m.Reason, m.Since = Failed, health.Failure, health.FailedSince
	case health.Hung():
		m.State, m.Reason, m.Since = Hung, disk.ErrHung, health.HungSince
		m.MayBeWaking = health.Verdict < disk.Suspect
	case record.Offline:
		m.State = Offline
	case health.WriteErrors > s.clearedWriteErrors:
		m.State, m.Reason = ReadOnly, health.WriteError
		if errors.Is(m.Reason, syscall.ENOSPC) || errors.Is(m.Reason, syscall.EDQUOT) {
			m.State = Full
		}
		m.MayHaveFailed = m.State == ReadOnly && s.healthCheck.checkedWriteErrors <= s.clearedWriteErrors
	}
	return m
}

// Checked notes that m's files were compared with what it should hold, unless the member has been
// away again since m was described. The next Update records the check.
func (p *Pool) Checked(m Member) {
	p.table.update(m.Number, func(s *memberState) {
		if s.returns == m.returns {
			s.unchecked = false
		}
	})
}

func online(members []Member) (numbers []uint32) {
	for _, m := range members {
		if m.State == Online {
			numbers = append(numbers, m.Number)
		}
	}
	return numbers
}
