package pool

import (
	"errors"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// Reading a label is disk I/O, so somebody else's disk is not read every second.
const rejectedFor = 30 * time.Second

// Probe notices disks that have gone, failed or come back. While all are online
// and none has had an error, it does no disk I/O.
func (p *Pool) Probe() { p.probe(false) }

// ProbeMedia is Probe that also reads a block of every disk, and so finds one that has died unnoticed.
func (p *Pool) ProbeMedia() { p.probe(true) }

func (p *Pool) probe(media bool) {
	p.probing.Lock()
	defer p.probing.Unlock()
	members := p.Members()
	each(members, func(m Member) {
		if m.Disk == nil {
			return
		}
		if err := checkInPlace(m.Disk); isDisplaced(err) {
			p.detach(m, err)
		} else if err == nil {
			p.checkUp(m, media)
		}
	})
	for _, m := range members {
		if m.Disk != nil {
			delete(p.rejected, string(m.Path)) // whatever was there before it is gone
		}
	}
	p.lookForMissing()
	p.MeasureSpace()
}

// isDisplaced reports whether the outcome of checkInPlace shows that a disk has gone.
func isDisplaced(err error) bool {
	return err != nil && !errors.Is(err, disk.ErrHung) && !disk.Exhausted(err)
}

// InPlace reports whether a member would pass a probe now.
func (p *Pool) InPlace(number uint32) bool {
	d := p.Disk(number)
	return d != nil && d.Health().Failure == nil && checkInPlace(d) == nil
}

// Displaced reports whether a member is known to have gone or failed. One that does
// not answer is neither that nor InPlace.
func (p *Pool) Displaced(number uint32) bool {
	d := p.Disk(number)
	return d == nil || d.Health().Failure != nil || isDisplaced(checkInPlace(d))
}

// MeasureSpace refreshes each Member's Space.
func (p *Pool) MeasureSpace() {
	each(p.Members(), func(m Member) {
		if !m.Readable() {
			return
		}
		if space, err := m.Disk.Space(); err == nil {
			p.withSeat(m.Number, func(s *seat) { s.space = space })
		}
	})
}

func (p *Pool) detach(m Member, why error) {
	p.withSeat(m.Number, func(s *seat) {
		s.disk, s.absence, s.since, s.errors = nil, why, time.Now(), m.Errors
		if m.State == Failed {
			s.since = m.Since // its grace period goes on
		}
	})
	release(m.Disk)
	if !m.Offline {
		p.log.Warn("disk is missing", "disk", m.Path, "reason", why)
	}
}

func (p *Pool) attach(number uint32, d *disk.Disk) {
	d.Supervise(p.supervisor)
	p.withSeat(number, func(s *seat) {
		s.disk, s.absence, s.forgiven = d, nil, 0
		s.waking, s.checkups = false, checkups{nextTrial: s.checkups.nextTrial, trialInterval: s.checkups.trialInterval}
		s.returned()
	})
	p.log.Info("disk is online", "disk", d.Identity().Path)
}

// lookForMissing looks for each missing member at the paths of all of them, as drives swap places.
func (p *Pool) lookForMissing() {
	members := p.Members()
	missing := slices.DeleteFunc(slices.Clone(members), func(m Member) bool { return m.State != Missing })
	var paths []string
	if len(missing) > 0 {
		paths = slices.Clone(p.named)
	}
	for _, m := range missing {
		paths = append(paths, string(m.Path))
	}
	slices.Sort(paths)
	paths = slices.DeleteFunc(slices.Compact(paths), func(path string) bool {
		return time.Since(p.rejected[path]) < rejectedFor ||
			slices.ContainsFunc(members, func(m Member) bool { return m.Disk != nil && string(m.Path) == path })
	})
	for i, found := range p.lookout.lookAt(paths) {
		err := found.err
		if err == nil {
			err = p.welcome(paths[i], found.seen)
		}
		for _, m := range missing {
			if err != nil && string(m.Path) == paths[i] {
				p.withSeat(m.Number, func(s *seat) { s.absence = err })
			}
		}
	}
}

// welcome seats a disk that has turned up, or closes it and says why not.
func (p *Pool) welcome(path string, seen sighting) error {
	root := p.Root()
	seen.disk.Supervise(nil) // the turn to probe is held, so no stall may last
	err := p.objection(root, seen)
	if err != nil {
		p.rejected[path] = time.Now()
	} else if err = seen.disk.Lock(); err == nil {
		p.attach(root.member(seen.label.Disk).Number, seen.disk)
		return nil
	}
	release(seen.disk)
	return err
}

func (p *Pool) objection(root *Root, seen sighting) error {
	m := root.member(seen.label.Disk)
	switch {
	case seen.label.Pool != root.Pool:
		return errForeign
	case slices.Contains(root.Disowned, seen.label.Disk):
		return errDisowned
	case m == nil:
		return errFormer
	case p.Disk(m.Number) != nil:
		return errDuplicate
	case seen.root == nil:
		return nil
	case diverged(root, seen.root) || len(seen.root.Forks) > len(root.Forks) || seen.root.Seq > root.Seq+1:
		return errDiverged
	}
	return nil
}
