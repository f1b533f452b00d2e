package pool

import (
	"github.com/lrcfs/lrcfs/internal/cluster/remote"
)

// newClient returns a client that opens local and remote disks. Each Open of a pool has its own.
func newClient(opts Options) *remote.Client {
	options := remote.FromEnvironment()
	options.TakeOver = opts.TakeOver
	return remote.NewClient(options)
}

// fence shuts every earlier writer out of the disks on other hosts, and drops the disks where that fails. An Open
// that is about to be refused for lack of a quorum must not fence, as the earlier writer may be alive.
func (s *discovery) fence(client *remote.Client, root *Root, opts Options) {
	if opts.ReadOnly || !opts.Degraded && !s.hasQuorum(root) {
		return
	}
	failed := client.Fence()
	s.drop(func(seen labelledDisk) error { return failed[seen.path()] })
}

// TakenOver reports whether a disk has said that a later writer has shut this one out.
func (p *Pool) TakenOver() bool { return p.table.takenOver() }
