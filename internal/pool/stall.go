package pool

import (
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

const (
	// stalledAfter tells a disk that is asleep or stuck from one that is busy.
	stalledAfter = 3 * time.Second
	// wakeInterval is the least time between two rounds of waking the disks.
	wakeInterval = 5 * time.Second

	// A disk that hangs suspectHangs times, with less than hangMemory between hangs, is faulty rather than asleep.
	suspectHangs = 3
	hangMemory   = 5 * time.Minute
)

// A stallPolicy is what a supervisor must know of the disks as a whole.
type stallPolicy interface {
	// diskTimeout is the longest that any disk is waited for.
	diskTimeout() time.Duration
	// canGoAround reports whether the disks that answer can do the work of d. The stalled ones include d.
	canGoAround(d *disk.Disk, stalled []*disk.Disk) bool
	// wakeOthers starts a read on each disk but the stalled one, and does not wait. It reports
	// false if the stall is no reason to.
	wakeOthers(stalled *disk.Disk) bool
}

// A supervisor judges the stalls of one pool's disks.
//
// A disk that stalls may be asleep, and then so may the others. So they are all woken at once, which also shows
// how many answer. If enough do, the pool goes on without the stalled disk after disk.Deadline. If not, the disk
// is waited for. Drives spin up one by one, so the last drive of such a group is still waited for until it has had
// time to spin up, and for one more Deadline after any other has answered.
type supervisor struct {
	mu       sync.Mutex
	policy   stallPolicy
	stalls   map[*disk.Disk]*stall
	wokeAt   time.Time
	lastHung time.Time // when a disk was last judged hung, and not yet given up
}

// A stall describes the latest time that a disk left a request unanswered.
type stall struct {
	length    time.Duration
	judgedAt  time.Time
	waitUntil time.Duration // the disk is waited for until length reaches this
	wasNeeded bool          // at some point, too many disks were stalled to go on without this one
	peers     int           // how many disks were stalled when it was last judged
	hangs     int           // how often the disk has hung, with less than hangMemory between
}

func newSupervisor(policy stallPolicy) *supervisor {
	return &supervisor{policy: policy, stalls: map[*disk.Disk]*stall{}}
}

func (s *supervisor) setPolicy(policy stallPolicy) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.policy = policy
}

// Judge implements disk.Supervisor.
func (s *supervisor) Judge(d *disk.Disk, length time.Duration) disk.Verdict {
	s.mu.Lock()
	defer s.mu.Unlock()
	if length >= s.policy.diskTimeout() {
		return disk.GiveUp
	}
	health := d.Health()
	if health.Stalled < length {
		return disk.Wait // it has just answered
	}
	st := s.note(d, length, health.Hung())
	if !health.Hung() {
		if time.Since(s.wokeAt) >= wakeInterval && s.policy.wakeOthers(d) {
			s.wokeAt = time.Now()
		}
		if length >= stalledAfter {
			s.extendWait(d, st)
		}
		if length < st.waitUntil {
			return disk.Wait
		}
		st.hangs++
	}
	if health.Failure == nil {
		s.lastHung = time.Now()
	}
	if !st.wasNeeded && (length >= disk.LongestSpinUp || st.hangs >= suspectHangs) {
		return disk.Suspect
	}
	return disk.GoAround
}

// note records a stall's length, and forgets the disks that have long been answering.
func (s *supervisor) note(d *disk.Disk, length time.Duration, hung bool) *stall {
	for other, st := range s.stalls {
		if time.Since(st.judgedAt) > hangMemory {
			delete(s.stalls, other)
		}
	}
	st := s.stalls[d]
	if st == nil {
		st = &stall{waitUntil: disk.Deadline}
		s.stalls[d] = st
	}
	if isNew := length <= st.length; isNew && !hung {
		*st = stall{waitUntil: disk.Deadline, hangs: st.hangs}
	}
	st.length, st.judgedAt = length, time.Now()
	return st
}

// extendWait puts off going around a disk while the others cannot do its work, or are still waking.
func (s *supervisor) extendWait(d *disk.Disk, st *stall) {
	var stalled []*disk.Disk
	for other := range s.stalls {
		if h := other.Health(); h.Verdict != disk.GiveUp && (h.Hung() || h.Stalled >= stalledAfter) {
			stalled = append(stalled, other)
		}
	}
	needed := !s.policy.canGoAround(d, stalled)
	if needed || st.wasNeeded && len(stalled) < st.peers {
		st.wasNeeded, st.waitUntil = true, max(disk.LongestSpinUp, st.length+disk.Deadline)
	}
	st.peers = len(stalled)
}

// wasHungSince reports whether a disk that might still answer was being gone around at or after t.
func (s *supervisor) wasHungSince(t time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lastHung.After(t.Add(-disk.Noticeable))
}
