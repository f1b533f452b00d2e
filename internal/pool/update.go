package pool

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"syscall"
)

// maxRounds bounds the roots of one Update while disks keep coming and going.
const maxRounds = 32

var errReadOnly = fmt.Errorf("the pool is open read-only: %w", syscall.EROFS)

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
	return p.Persist(func() error { return p.update(&change) })
}

// update sets *pending to nil once the pool's root has the change.
func (p *Pool) update(pending *func(*Root)) error {
	p.updating.Lock()
	defer p.updating.Unlock()
	if p.unspread {
		if _, err := p.publish(p.Root()); err != nil {
			return err
		}
		p.unspread = false
	}
	for range maxRounds {
		claiming := p.contested
		next := p.Root().clone()
		next.Seq++
		next.Dirty = true
		if change := *pending; !claiming && change != nil {
			change(next)
		} else if !claiming {
			next.Dirty = p.Root().Dirty
		}
		p.recordMembers(next)

		p.contested = true
		unanimous, err := p.publish(next)
		if err != nil {
			return err
		}
		p.contested = false
		if p.root.Store(next); !claiming {
			*pending = nil
		}
		if unanimous && !claiming && next.PriorVoters == nil {
			return nil
		}
	}
	return errors.New("disks keep failing and returning; see lrcfs status")
}

// Settle brings the root up to date with the members, and ends any doubt that a
// failed Update left. It does no I/O if there is nothing to do.
func (p *Pool) Settle() error {
	p.updating.Lock()
	inDoubt := p.unspread || p.contested || p.Root().PriorVoters != nil
	p.updating.Unlock()
	if inDoubt || p.outdated() {
		return p.Update(nil)
	}
	return nil
}

// Quorum returns nil if enough disks are online to write.
func (p *Pool) Quorum() error {
	root := p.Root()
	return p.needQuorum(root, online(p.membersOf(root)))
}

func (p *Pool) needQuorum(root *Root, members []uint32) error {
	if root.mayChange(members, root.code().Tolerance()) {
		return nil
	}
	if p.TakenOver() {
		return fmt.Errorf("%w: another mount has taken the pool over; unmount this one", ErrNoQuorum)
	}
	voters := root.voters()
	return fmt.Errorf("%w: only %d of %d can be written; bring the others back (lrcfs status names them), or mount with --degraded",
		ErrNoQuorum, countCommon(voters, members), len(voters))
}

func (p *Pool) outdated() bool {
	root := p.Root()
	for i, m := range p.membersOf(root) {
		now, then := m.record(), root.Members[i]
		now.Errors = then.Errors // counts ride along, but are not worth a write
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
func (p *Pool) recordMembers(next *Root) {
	for i, m := range p.membersOf(next) {
		if m.Out && m.State == Online && !m.Unchecked {
			p.withSeat(m.Number, (*seat).returned)
			m.Unchecked = true
		}
		next.Members[i] = m.record()
	}
	next.PriorVoters = nil
	if prior := p.Root().voters(); !slices.Equal(prior, next.voters()) {
		next.PriorVoters = prior
	}
}

// recipients lists the online members that a root goes to: its voters and, only if those make no quorum,
// its prior voters too. A root that a crash left unspread may need prior voters that are back since.
func (p *Pool) recipients(root *Root) []Member {
	var voters, priorVoters []Member
	for _, m := range p.membersOf(root) {
		switch {
		case m.State != Online:
		case !m.Out:
			voters = append(voters, m)
		case slices.Contains(root.PriorVoters, m.Number):
			priorVoters = append(priorVoters, m)
		}
	}
	if p.needQuorum(p.Root(), online(voters)) == nil {
		return voters
	}
	return append(voters, priorVoters...)
}

// publish writes a root to its voters. It succeeds if a quorum of the present root took it.
func (p *Pool) publish(root *Root) (unanimous bool, err error) {
	current := p.Root()
	voters := p.recipients(root)
	if err := p.needQuorum(current, online(voters)); err != nil {
		return false, err
	}
	var mu sync.Mutex
	var holders []uint32
	each(voters, func(m Member) {
		if err := writeRoot(m.Disk, m.ID, root); err != nil {
			p.log.Warn("disk did not take the root record", "disk", m.Path, "error", err)
			return
		}
		mu.Lock()
		defer mu.Unlock()
		holders = append(holders, m.Number)
	})
	return countCommon(root.voters(), holders) == len(root.voters()), p.needQuorum(current, holders)
}
