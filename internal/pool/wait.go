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

// poolPolicy is the stallPolicy of an open pool.
type poolPolicy struct{ table *memberTable }

func (p poolPolicy) diskTimeout() time.Duration { return p.table.currentRoot().diskTimeout() }

func (r *Root) diskTimeout() time.Duration { return settings.Read(r.Settings).DiskTimeout }

// canGoAround considers only writes. Each read decides for itself whether to reconstruct or to wait.
func (p poolPolicy) canGoAround(d *disk.Disk, stalled []*disk.Disk) bool {
	members := p.table.members()
	i := slices.IndexFunc(members, func(m Member) bool { return m.Disk == d })
	if i < 0 {
		return false // d is being added to the pool, and no other disk can stand in for it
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
	root := p.table.currentRoot()
	tolerance := root.code().Tolerance()
	return silent <= tolerance && root.mayChange(online(answering), tolerance)
}

// wakeOthers does nothing when the stalled request is one of the pool's own reads. Otherwise slow disks would keep
// waking each other, and the retries of a failed disk would keep all the rest from sleeping.
func (p poolPolicy) wakeOthers(stalled *disk.Disk) bool {
	members := p.table.members()
	if slices.ContainsFunc(members, func(m Member) bool {
		return m.Disk == stalled && (m.isBeingRead || m.State == Failed)
	}) {
		return false
	}
	for _, m := range members {
		if !m.Readable() || m.Disk == stalled || m.isBeingRead || m.Stalled() >= disk.Noticeable {
			continue
		}
		p.table.updateIfAttached(m, func(s *memberState) { s.waking = true })
		go func() {
			_ = readMedium(m.Disk) // the disk counts a failure, and the next probe looks into it
			p.table.updateIfAttached(m, func(s *memberState) { s.waking = false })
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
	end := time.Now().Add(p.Root().diskTimeout()) // a disk that is very slow may be hung nearly all the time
	for slices.ContainsFunc(p.Members(), isBrief) && ctx.Err() == nil && time.Now().Before(end) {
		time.Sleep(hangPollInterval)
	}
}

// WasHungSince reports whether any member has been hung at or after a time.
func (p *Pool) WasHungSince(t time.Time) bool { return p.supervisor.wasHungSince(t) }

// RetryAfterHang runs try. If try fails for lack of disks or of room while a disk is hung, the pool needs
// that disk after all: RetryAfterHang waits for it, up to disk-timeout, and tries again.
func (p *Pool) RetryAfterHang(try func() error) error {
	for first := time.Now(); ; {
		began := time.Now()
		err := try()
		lacking := errors.Is(err, ErrNoQuorum) || errors.Is(err, syscall.ENOSPC)
		if !lacking || !p.WasHungSince(began) || time.Since(first) >= p.Root().diskTimeout() {
			return err
		}
		if !p.AwaitHung(context.Background()) {
			time.Sleep(disk.Noticeable) // the disk answered or was given up just now, or has yet to rejoin
		}
	}
}
