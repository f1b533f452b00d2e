package pool

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/base/lock"
)

// maxRounds bounds the roots of one Update while disks keep coming and going.
const maxRounds = 32

var errReadOnly = fmt.Errorf("the pool is open read-only: %w", syscall.EROFS)

// A rootWriter writes new roots, by the three rules in the package comment.
type rootWriter struct {
	table *memberTable
	log   *slog.Logger

	// mu is held, across I/O, while a root or a label is written. It guards the fields below.
	mu lock.Queue
	// unpublished means that the current root may not be on a quorum yet (rule 1).
	unpublished bool
	// contested means that some disk may hold another root with the next sequence number (rule 2).
	contested bool
}

// Update changes the root, and returns once every voter has the change. Members
// that fail to take it are recorded as out. change may be nil. It may run more than once, but
// never on a root that has it already.
//
// After an error the change may yet take effect, now or at the next mount: keep
// the files of both the old root and the new, until an Update has succeeded.
func (p *Pool) Update(change func(*Root)) error {
	if p.readOnly {
		return errReadOnly
	}
	return p.RetryAfterHang(func() error { return p.roots.update(&change) })
}

// update writes roots until every voter has one with the change. It sets *pending to nil once
// the current root has the change, so that a retry does not apply it twice.
func (w *rootWriter) update(pending *func(*Root)) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.unpublished {
		if _, err := w.publish(w.table.currentRoot()); err != nil {
			return err
		}
		w.unpublished = false
	}
	for range maxRounds {
		// By rule 2, a contested sequence number is used up by a root without the change.
		claiming := w.contested
		next := w.table.currentRoot().clone()
		next.Seq++
		switch change := *pending; {
		case claiming:
			next.Dirty = true
		case change != nil:
			next.Dirty = true // before change, which may clear it
			change(next)
		}
		w.recordMembers(next)

		w.contested = true // a failed publish may leave next on some disks
		unanimous, err := w.publish(next)
		if err != nil {
			return err
		}
		w.contested = false
		w.table.root.Store(next)
		if claiming {
			continue
		}
		*pending = nil
		if unanimous && next.PriorVoters == nil {
			return nil
		}
	}
	return errors.New("disks keep failing and returning; see lrcfs status")
}

// inDoubt reports whether a crash, a failed update or a change of voters calls for another root.
func (w *rootWriter) inDoubt() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.unpublished || w.contested || w.table.currentRoot().PriorVoters != nil
}

// Settle brings the root up to date with the members, and ends any doubt that a
// failed Update left. It does no I/O if there is nothing to do.
func (p *Pool) Settle() error {
	if p.roots.inDoubt() || p.roots.outdated() {
		return p.Update(nil)
	}
	return nil
}

// Quorum returns nil if enough disks are online to write.
func (p *Pool) Quorum() error {
	root := p.Root()
	return p.roots.needQuorum(root, online(p.table.membersOf(root)))
}

func (w *rootWriter) needQuorum(root *Root, members []uint32) error {
	if root.mayChange(members, root.code().Tolerance()) {
		return nil
	}
	if w.table.takenOver() {
		return fmt.Errorf("%w: another mount has taken the pool over; unmount this one", ErrNoQuorum)
	}
	voters := root.voters()
	return fmt.Errorf("%w: only %d of %d can be written; "+
		"bring the others back (lrcfs status names them), or mount with --degraded",
		ErrNoQuorum, countCommon(voters, members), len(voters))
}

// outdated reports whether the current root misdescribes any member.
func (w *rootWriter) outdated() bool {
	root := w.table.currentRoot()
	for i, m := range w.table.membersOf(root) {
		now, then := m.record(), root.Members[i]
		now.Errors = then.Errors // error counts alone are not worth a new root
		if now != then {
			return true
		}
	}
	return false
}

func (m Member) record() Record {
	m.Out = m.State != Online
	return m.Record
}

// recordMembers writes the members' present state into the next root.
func (w *rootWriter) recordMembers(next *Root) {
	for i, m := range w.table.membersOf(next) {
		if m.Out && m.State == Online && !m.Unchecked {
			w.table.update(m.Number, (*memberState).noteReturn)
			m.Unchecked = true
		}
		next.Members[i] = m.record()
	}
	next.PriorVoters = nil
	if prior := w.table.currentRoot().voters(); !slices.Equal(prior, next.voters()) {
		next.PriorVoters = prior
	}
}

// recipients lists the online members that a root goes to: its voters and, only if those make no quorum,
// its prior voters too. A root that a crash left unpublished may need prior voters that are back since.
func (w *rootWriter) recipients(root *Root) []Member {
	var voters, priorVoters []Member
	for _, m := range w.table.membersOf(root) {
		switch {
		case m.State != Online:
		case !m.Out:
			voters = append(voters, m)
		case slices.Contains(root.PriorVoters, m.Number):
			priorVoters = append(priorVoters, m)
		}
	}
	if w.needQuorum(w.table.currentRoot(), online(voters)) == nil {
		return voters
	}
	return append(voters, priorVoters...)
}

// publish writes a root to its voters. It succeeds if a quorum of the present root took it.
func (w *rootWriter) publish(root *Root) (unanimous bool, err error) {
	current := w.table.currentRoot()
	voters := w.recipients(root)
	if err := w.needQuorum(current, online(voters)); err != nil {
		return false, err
	}
	var mu sync.Mutex
	var holders []uint32
	each(voters, func(m Member) {
		if err := writeRoot(m.Disk, m.ID, root); err != nil {
			w.log.Warn("disk did not take the root record", "disk", m.Path, "error", err)
			return
		}
		mu.Lock()
		defer mu.Unlock()
		holders = append(holders, m.Number)
	})
	unanimous = countCommon(root.voters(), holders) == len(root.voters())
	return unanimous, w.needQuorum(current, holders)
}
