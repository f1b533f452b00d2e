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
	// MayBeWaking means that it does not answer, but has not had the time that a sleeping drive needs.
	MayBeWaking bool
	// MayHaveFailed means that it is ReadOnly, and its medium has yet to be asked.
	MayHaveFailed bool
	Space         disk.Space
	Role          lrc.Role

	visit       int
	health      disk.Health
	isBeingRead bool // to wake it, or in a checkup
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

// A seat is what this process knows of a member, beyond the root.
type seat struct {
	disk    *disk.Disk
	absence error
	since   time.Time
	space   disk.Space
	errors  ErrorCounts // before disk was opened

	unchecked bool
	visit     int // counts the returns, so that a check of an earlier one does not pass for this one

	// A disk is not written to while it has more write errors than are forgiven.
	forgiven uint64
	checkups checkups
	waking   bool // a read that is meant to wake it has not returned
}

func (s *seat) returned() {
	s.unchecked = true
	s.visit++
}

// Members describes every member, in the root's order. It does no I/O.
func (p *Pool) Members() []Member { return p.membersOf(p.Root()) }

func (p *Pool) membersOf(root *Root) []Member {
	p.mu.RLock()
	defer p.mu.RUnlock()
	code, members := root.code(), make([]Member, len(root.Members))
	for i, record := range root.Members {
		members[i] = p.seats[record.Number].describe(record)
		members[i].Role = code.Role(record.Slot % code.Fragments())
	}
	return members
}

func (s *seat) describe(record Record) Member {
	m := Member{Record: record, Disk: s.disk, State: Online, Since: s.since, Space: s.space, visit: s.visit}
	m.Unchecked, m.Errors = s.unchecked, s.errors
	if s.disk == nil {
		if m.State = Offline; !record.Offline {
			m.State, m.Reason = Missing, s.absence
			m.MayBeWaking = errors.Is(s.absence, disk.ErrHung) && time.Since(s.since) < disk.LongestSpinUp
		}
		return m
	}
	identity, health := s.disk.Identity(), s.disk.Health()
	m.Path, m.MountPoint = Path(identity.Path), Path(identity.MountPoint)
	m.Device, m.Errors = identity.Domain, s.errors.plus(health)
	m.health, m.isBeingRead = health, s.waking || s.checkups.running
	switch {
	case health.Failure != nil:
		m.State, m.Reason, m.Since = Failed, health.Failure, health.FailedSince
	case health.Hung():
		m.State, m.Reason, m.Since = Hung, disk.ErrHung, health.HungSince
		m.MayBeWaking = health.Verdict < disk.Suspect
	case record.Offline:
		m.State = Offline
	case health.WriteErrors > s.forgiven:
		m.State, m.Reason = ReadOnly, health.WriteError
		if errors.Is(m.Reason, syscall.ENOSPC) || errors.Is(m.Reason, syscall.EDQUOT) {
			m.State = Full
		}
		m.MayHaveFailed = m.State == ReadOnly && s.checkups.explainedWrites <= s.forgiven
	}
	return m
}

// Checked notes that m's files were compared with what it should hold, unless
// it has been away again since m was taken. The next Update records that.
func (p *Pool) Checked(m Member) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if s := p.seats[m.Number]; s.visit == m.visit {
		s.unchecked = false
	}
}

// withSeat runs fn on a member's seat, under the lock.
func (p *Pool) withSeat(number uint32, fn func(*seat)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	fn(p.seats[number])
}

// withSeatOf is withSeat, unless m's disk has left the seat since.
func (p *Pool) withSeatOf(m Member, fn func(*seat)) {
	p.withSeat(m.Number, func(s *seat) {
		if s.disk == m.Disk {
			fn(s)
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
