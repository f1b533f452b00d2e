package pool

import (
	"errors"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

const (
	// A disk that refused a write is tried again after a wait that doubles each
	// time, so one that flaps is soon left alone.
	minPatience = time.Second
	maxPatience = 5 * time.Minute
	trialFile   = stateDir + "/trial"

	// Reading a label is disk I/O, so somebody else's disk is not read every second.
	rejectedFor = 30 * time.Second
)

// Probe notices disks that have gone or come back. While all are online it does no disk I/O.
func (p *Pool) Probe() {
	p.probing.Take()
	defer p.probing.Release()
	members := p.Members()
	each(members, func(m Member) {
		if !m.Readable() {
			return
		}
		if err := checkInPlace(m.Disk); err != nil && !errors.Is(err, disk.ErrHung) {
			p.detach(m, err)
		} else if (m.State == ReadOnly || m.State == Full) && !p.readOnly {
			p.retry(m)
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

// InPlace reports whether a member would pass a probe now.
func (p *Pool) InPlace(number uint32) bool {
	d := p.Disk(number)
	return d != nil && checkInPlace(d) == nil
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
	})
	release(m.Disk)
	if !m.Offline {
		p.log.Warn("disk is missing", "disk", m.Path, "reason", why)
	}
}

func (p *Pool) attach(number uint32, d *disk.Disk) {
	p.withSeat(number, func(s *seat) {
		s.disk, s.absence, s.forgiven = d, nil, 0
		s.returned()
	})
	p.log.Info("disk is online", "disk", d.Identity().Path)
}

// retry gives a disk that refused a write another chance, when one is due.
func (p *Pool) retry(m Member) {
	var due bool
	p.withSeat(m.Number, func(s *seat) {
		now := time.Now()
		if due = !now.Before(s.nextTrial); !due {
			return
		}
		if now.Sub(s.nextTrial) > maxPatience {
			s.patience = 0
		}
		s.patience = min(max(2*s.patience, minPatience), maxPatience)
		s.nextTrial = now.Add(s.patience)
	})
	if !due {
		return
	}
	failures := m.Disk.Health().WriteErrors
	if m.Disk.WriteFile(disk.Foreground, trialFile, disk.Alloc(16*disk.BlockSize)) != nil ||
		m.Disk.Remove(disk.Foreground, trialFile) != nil {
		return
	}
	p.withSeat(m.Number, func(s *seat) {
		s.forgiven = failures
		s.returned()
	})
	p.log.Info("disk takes writes again", "disk", m.Path)
}

// lookForMissing looks for each missing member at the paths of all of them, as drives swap places.
func (p *Pool) lookForMissing() {
	members := p.Members()
	missing := slices.DeleteFunc(slices.Clone(members), func(m Member) bool { return m.State != Missing })
	if len(missing) == 0 {
		return
	}
	paths := slices.Clone(p.named)
	for _, m := range missing {
		paths = append(paths, string(m.Path))
	}
	slices.Sort(paths)
	paths = slices.DeleteFunc(slices.Compact(paths), func(path string) bool {
		return time.Since(p.rejected[path]) < rejectedFor ||
			slices.ContainsFunc(members, func(m Member) bool { return m.Disk != nil && string(m.Path) == path })
	})
	sightings, errs := p.finder.lookAll(paths)
	for i, err := range errs {
		if err == nil {
			err = p.welcome(paths[i], sightings[i])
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
