package pool

import (
	"errors"
	"slices"

	"github.com/lrcfs/lrcfs/internal/cluster/remote"
	"github.com/lrcfs/lrcfs/internal/disk"
)

// newClient returns the way to the disks of one opening of a pool.
func newClient(takeOver bool) *remote.Client {
	options := remote.FromEnvironment()
	options.TakeOver = takeOver
	return remote.NewClient(options)
}

// fence shuts every earlier writer out of the disks on other hosts, and drops those
// where that fails. An opening that is about to be refused must leave no trace, as
// the writer that it could not see may be alive.
func (s *search) fence(client *remote.Client, root *Root, opts Options) {
	if opts.ReadOnly || !opts.Degraded && !s.hasQuorum(root) {
		return
	}
	failed := client.Fence()
	s.drop(func(seen sighting) error { return failed[seen.path()] })
}

// TakenOver reports whether a disk has said that a later writer has shut this one out.
func (p *Pool) TakenOver() bool {
	return slices.ContainsFunc(p.Members(), func(m Member) bool { return errors.Is(m.Reason, disk.ErrTakenOver) })
}
