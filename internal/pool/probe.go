package pool

import (
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// rejectedFor is how long a path is skipped after it was found to hold a disk that is no member. Reading a label
// is disk I/O, which would otherwise happen at every probe.
const rejectedFor = 30 * time.Second

// A prober detaches the disks that have gone, and attaches those that come back.
type prober struct {
	table      *memberTable
	supervisor *supervisor
	health     healthChecker
	log        *slog.Logger
	// named are the paths that were given to Open and held no member then.
	named []string

	// mu is held, across I/O, by whoever attaches or detaches a disk. It guards the fields below.
	mu       lock.Queue
	rejected map[string]time.Time // when each path was found to hold a disk that is no member
	watcher  pathWatcher
}

// A probeDepth says which disks a probe reads.
type probeDepth int

const (
	suspectDisks probeDepth = iota // those that have had errors
	allDisks
)

// Probe notices disks that have gone, failed or come back. While all are online
// and none has had an error, it does no disk I/O.
func (p *Pool) Probe() { p.prober.probe(suspectDisks) }

// ProbeMedia is Probe that also reads a block of every disk, and so finds one that has died unnoticed.
func (p *Pool) ProbeMedia() { p.prober.probe(allDisks) }

func (p *prober) probe(depth probeDepth) {
	p.mu.Lock()
	defer p.mu.Unlock()
	members := p.table.members()
	each(members, func(m Member) {
		if m.Disk == nil {
			return
		}
		if err := checkInPlace(m.Disk); isDisplaced(err) {
			p.detach(m, err)
		} else if err == nil {
			p.health.check(m, depth == allDisks)
		}
	})
	for _, m := range members {
		if m.Disk != nil {
			delete(p.rejected, string(m.Path)) // the rejected disk has made way for a member
		}
	}
	p.lookForMissing()
	p.table.measureSpace()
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

// Displaced reports whether a member is known to have gone or failed. A hung member
// is neither Displaced nor InPlace.
func (p *Pool) Displaced(number uint32) bool { return isGone(p.Disk(number)) }

// isGone is Displaced for a member's disk, which is nil if the member is missing.
func isGone(d *disk.Disk) bool {
	return d == nil || d.Health().Failure != nil || isDisplaced(checkInPlace(d))
}

// MeasureSpace refreshes each Member's Space.
func (p *Pool) MeasureSpace() { p.table.measureSpace() }

func (p *prober) detach(m Member, why error) {
	p.table.update(m.Number, func(s *memberState) {
		s.disk, s.whyMissing, s.since, s.errors = nil, why, time.Now(), m.Errors
		if m.State == Failed {
			s.since = m.Since // the grace period runs from the failure
		}
	})
	release(m.Disk)
	if !m.Offline {
		p.log.Warn("disk is missing", "disk", m.Path, "reason", why)
	}
}

func (p *prober) attach(number uint32, d *disk.Disk) {
	d.Supervise(p.supervisor)
	p.table.update(number, func(s *memberState) {
		s.disk, s.whyMissing, s.clearedWriteErrors = d, nil, 0
		s.waking = false
		// The backoff outlives the absence, or a flapping disk would start afresh each time.
		s.healthCheck = healthCheck{nextRetry: s.healthCheck.nextRetry, retryInterval: s.healthCheck.retryInterval}
		s.noteReturn()
	})
	p.log.Info("disk is online", "disk", d.Identity().Path)
}

// lookForMissing looks for each missing member at the paths of all of them, as drives swap places.
func (p *prober) lookForMissing() {
	members := p.table.members()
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
	for i, found := range p.watcher.lookAt(paths) {
		err := found.err
		if err == nil {
			err = p.reattach(paths[i], found.seen)
		}
		for _, m := range missing {
			if err != nil && string(m.Path) == paths[i] {
				p.table.update(m.Number, func(s *memberState) { s.whyMissing = err })
			}
		}
	}
}

// reattach locks and attaches a disk that has turned up, or closes it and says why not.
func (p *prober) reattach(path string, seen labelledDisk) error {
	root := p.table.currentRoot()
	seen.disk.Supervise(nil) // p.mu is held, so give up on a stall after disk.Deadline
	if err := p.checkReturning(root, seen); err != nil {
		p.rejected[path] = time.Now()
		release(seen.disk)
		return err
	}
	if err := seen.disk.Lock(); err != nil {
		release(seen.disk)
		return err
	}
	p.attach(root.member(seen.label.Disk).Number, seen.disk)
	return nil
}

// checkReturning says why a disk that has turned up cannot be attached, or returns nil.
func (p *prober) checkReturning(root *Root, seen labelledDisk) error {
	m := root.member(seen.label.Disk)
	switch {
	case seen.label.Pool != root.Pool:
		return errForeign
	case slices.Contains(root.Disowned, seen.label.Disk):
		return errDisowned
	case m == nil:
		return errFormer
	case p.table.disk(m.Number) != nil:
		return errDuplicate
	case seen.root == nil:
		return nil
	case diverged(root, seen.root) || len(seen.root.Forks) > len(root.Forks) || seen.root.Seq > root.Seq+1:
		return errDiverged
	}
	return nil
}
