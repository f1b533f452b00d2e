package pool

import (
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool/settings"
)

// discoveryPolicy is the stallPolicy while a pool's disks are being found. It goes by the first root that is read.
type discoveryPolicy struct {
	// waitForAll means that every disk is waited for, up to disk-timeout.
	waitForAll bool

	root atomic.Pointer[Root]
}

func (s *discoveryPolicy) diskTimeout() time.Duration {
	var stored map[string]string
	if root := s.root.Load(); root != nil {
		stored = root.Settings
	}
	return settings.Read(stored).DiskTimeout
}

func (s *discoveryPolicy) canGoAround(_ *disk.Disk, stalled []*disk.Disk) bool {
	root := s.root.Load()
	return !s.waitForAll && root != nil && len(stalled) <= root.code().Tolerance()
}

// wakeOthers has nothing to do: the disks that are known are all looked at together.
func (*discoveryPolicy) wakeOthers(*disk.Disk) bool { return false }

// wakeMembers is for a disk that is slow to give its label, and may be the only one named. Its root
// is often still in the page cache, and then tells which other drives to wake meanwhile.
func wakeMembers(open disk.Opener, sleeper *disk.Disk) {
	// The page cache answers only a read that is not of whole blocks, hence the odd size. A longer read of a
	// remote disk would be cut into whole blocks. The root of any real pool is far smaller.
	const mostToRead = 512<<10 - 1
	text := make([]byte, mostToRead)
	n, err := sleeper.ReadAt(disk.Foreground, rootFile, text, 0)
	if !errors.Is(err, io.EOF) {
		return
	}
	held, err := decodeRoot(text[:n])
	if err != nil {
		return
	}
	others := slices.DeleteFunc(held.Root.Members, func(m Record) bool { return m.ID == held.Disk || m.Offline })
	each(others, func(m Record) {
		if d, err := disk.Open(open, string(m.Path)); err == nil {
			_, _ = readBlock(d, labelFile, 0) // the discovery will ask again
			release(d)
		}
	})
}

// needsStalled reports whether the discovery went around a disk that the pool cannot do without.
func (s *discovery) needsStalled(opts Options) bool {
	if !s.wentAround() {
		return false
	}
	ours, _ := s.branches()
	if len(ours) == 0 {
		return true
	}
	root := newest(ours)
	here := slices.DeleteFunc(ours, func(seen labelledDisk) bool { return root.member(seen.label.Disk) == nil })
	needsQuorum := !opts.ReadOnly && !opts.Degraded
	return len(root.Members)-len(here) > root.code().Tolerance() || needsQuorum && !s.hasQuorum(root)
}

func (s *discovery) wentAround() bool {
	for _, err := range s.failed {
		if errors.Is(err, disk.ErrHung) {
			return time.Since(s.began) < s.policy.diskTimeout()
		}
	}
	return false
}

// WentAround reports whether Open went on without a disk that might have answered, given longer.
func (p *Pool) WentAround() bool { return p.wentAround }
