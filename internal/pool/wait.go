package pool

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
)

// hangPollInterval is how often a caller that waits for a hung disk looks at it. That takes no I/O.
const hangPollInterval = 250 * time.Millisecond

func (p *Pool) diskTimeout() time.Duration { return settings.Read(p.Root().Settings).DiskTimeout }

// canGoAround leaves reads out of account: each finds its own way, or insists.
func (p *Pool) canGoAround(d *disk.Disk, stalled []*disk.Disk) bool {
	members := p.Members()
	i := slices.IndexFunc(members, func(m Member) bool { return m.Disk == d })
	if i < 0 {
		return false // it is about to join, which nobody can do for it
	}
	if members[i].State == Failed {
		return true
	}
	var silent int
	var answering []Member
	for _, m := range members {
		if !slices.Contains(stalled, m.Disk) {
			answering = append(answering, m)
		} else if m.State != Failed {
			silent++
		}
	}
	root := p.Root()
	tolerance := root.code().Tolerance()
	return silent <= tolerance && root.mayChange(online(answering), tolerance)
}

// wakeOthers wakes nobody for the pool's own reads of a disk. Slow disks would keep waking
// each other, and the trials of a failed one would keep all the rest from sleeping.
func (p *Pool) wakeOthers(stalled *disk.Disk) bool {
	members := p.Members()
	if slices.ContainsFunc(members, func(m Member) bool { return m.Disk == stalled && (m.isBeingRead || m.State == Failed) }) {
		return false
	}
	for _, m := range members {
		if !m.Readable() || m.Disk == stalled || m.isBeingRead || m.Stalled() >= disk.Noticeable {
			continue
		}
		p.withSeatOf(m, func(s *seat) { s.waking = true })
		go func() {
			_ = readMedium(m.Disk) // the disk counts a failure, and the next probe looks into it
			p.withSeatOf(m, func(s *seat) { s.waking = false })
		}()
	}
	return true
}

// AwaitHung waits for the members that are hung and not yet given up, and reports whether one has answered.
func (p *Pool) AwaitHung(ctx context.Context) bool {
	awaited := slices.DeleteFunc(p.Members(), func(m Member) bool { return !m.MayAnswer() })
	for len(awaited) > 0 {
		select {
		case <-time.After(hangPollInterval):
		case <-ctx.Done():
			return false
		}
		if slices.ContainsFunc(awaited, func(m Member) bool { return !m.Disk.Health().Hung() }) {
			return true
		}
		awaited = slices.DeleteFunc(awaited, func(m Member) bool { return m.Disk.Health().Verdict == disk.GiveUp })
	}
	return false
}

// AwaitBriefHangs returns once every hung member has answered, or is no longer expected to do so soon.
func (p *Pool) AwaitBriefHangs(ctx context.Context) {
	isBrief := func(m Member) bool { return m.State == Hung && m.MayAnswerSoon() }
	end := time.Now().Add(p.diskTimeout()) // a disk that is very slow may be hung nearly all the time
	for slices.ContainsFunc(p.Members(), isBrief) && ctx.Err() == nil && time.Now().Before(end) {
		time.Sleep(hangPollInterval)
	}
}

// WasHungSince reports whether any member has been hung at or after a time.
func (p *Pool) WasHungSince(t time.Time) bool { return p.supervisor.wasHungSince(t) }

// Persist runs try. If that fails for lack of disks or of room while a disk is hung, going around
// the disk was no way after all: Persist waits for it, up to disk-timeout, and tries again.
func (p *Pool) Persist(try func() error) error {
	for first := time.Now(); ; {
		began := time.Now()
		err := try()
		lacking := errors.Is(err, ErrNoQuorum) || errors.Is(err, syscall.ENOSPC)
		if !lacking || !p.WasHungSince(began) || time.Since(first) >= p.diskTimeout() {
			return err
		}
		if !p.AwaitHung(context.Background()) {
			time.Sleep(disk.Noticeable) // it answered or was given up just now, or has yet to rejoin
		}
	}
}
