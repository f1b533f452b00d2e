package pool

import (
	"sync"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

// A Pool is the disks of one filesystem, locked against other processes.
// It is safe for concurrent use.
type Pool struct {
	finder     *finder
	supervisor *supervisor
	readOnly   bool
	warnings   []string
	rival      *Rival
	wentAround bool

	// Each part has its own lock. The order is emptying, prober.mu, roots.mu, table.mu.
	emptying lock.Queue // held while former members are emptied or recalled
	prober   *prober
	roots    *rootWriter
	table    *memberTable
}

// Root returns the newest root that a quorum has.
func (p *Pool) Root() *Root { return p.table.currentRoot() }

// Code is the code of new segments, while there are disks enough for it.
func (p *Pool) Code() *lrc.Code { return p.Root().code() }

// Warnings are what the user should hear about how the pool was opened.
func (p *Pool) Warnings() []string { return p.warnings }

// Disk returns a member's disk, or nil while it is missing.
func (p *Pool) Disk(number uint32) *disk.Disk { return p.table.disk(number) }

// Close frees the disks.
func (p *Pool) Close() {
	p.prober.mu.Lock()
	defer p.prober.mu.Unlock()
	p.prober.watcher.abandon(func(string) bool { return true })
	each(p.Members(), func(m Member) {
		if m.Disk != nil {
			release(m.Disk)
		}
	})
}

// each runs fn on all items at once, so that slow disks are waited for together.
func each[T any](items []T, fn func(T)) {
	var group sync.WaitGroup
	for _, item := range items {
		group.Go(func() { fn(item) })
	}
	group.Wait()
}
