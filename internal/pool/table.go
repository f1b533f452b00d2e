package pool

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// A memberTable holds the current root, and what this process knows of each member beyond it.
// The other parts of a Pool share the table, which calls none of them.
type memberTable struct {
	root atomic.Pointer[Root] // once the pool is open, only the rootWriter stores to it

	mu     sync.RWMutex            // guards states and their fields; never held across I/O
	states map[uint32]*memberState // by member number; a dismissed member keeps its entry
}

func (t *memberTable) currentRoot() *Root { return t.root.Load() }

// members describes the members of the current root.
func (t *memberTable) members() []Member { return t.membersOf(t.currentRoot()) }

func (t *memberTable) membersOf(root *Root) []Member {
	t.mu.RLock()
	defer t.mu.RUnlock()
	code, members := root.code(), make([]Member, len(root.Members))
	for i, record := range root.Members {
		members[i] = t.states[record.Number].describe(record)
		members[i].Role = code.Role(record.Slot % code.Fragments())
	}
	return members
}

// disk returns a member's disk, or nil while it is missing.
func (t *memberTable) disk(number uint32) *disk.Disk {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if s := t.states[number]; s != nil {
		return s.disk
	}
	return nil
}

// add must be called before any root names the member.
func (t *memberTable) add(number uint32, s *memberState) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.states[number] = s
}

// update runs fn on a member's state, under the lock.
func (t *memberTable) update(number uint32, fn func(*memberState)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	fn(t.states[number])
}

// updateIfAttached is update, unless m.Disk has been detached since m was described.
func (t *memberTable) updateIfAttached(m Member, fn func(*memberState)) {
	t.update(m.Number, func(s *memberState) {
		if s.disk == m.Disk {
			fn(s)
		}
	})
}

// measureSpace refreshes the free space of every readable member.
func (t *memberTable) measureSpace() {
	each(t.members(), func(m Member) {
		if !m.Readable() {
			return
		}
		if space, err := m.Disk.Space(); err == nil {
			t.update(m.Number, func(s *memberState) { s.space = space })
		}
	})
}

// takenOver reports whether any member has been fenced by a later writer.
func (t *memberTable) takenOver() bool {
	return slices.ContainsFunc(t.members(), func(m Member) bool { return errors.Is(m.Reason, disk.ErrTakenOver) })
}
