package pool

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/lrc"
)

// A Pool is the disks of one filesystem, locked against other processes.
// It is safe for concurrent use.
type Pool struct {
	finder     *finder
	supervisor *supervisor
	log        *slog.Logger
	readOnly   bool
	warnings   []string
	rival      *Rival
	wentAround bool
	// named are paths that the user gave and that held no member then.
	named []string

	root atomic.Pointer[Root]

	updating  lock.Queue // held while roots are written; guards the next two
	unspread  bool       // the root may not be on a quorum yet
	contested bool       // some disk may hold a rival of the next root

	probing  lock.Queue           // held while seats change hands; guards the next two
	rejected map[string]time.Time // when a path was found to hold somebody else's disk
	lookout  lookout

	emptying lock.Queue // held while former members are emptied

	mu    sync.RWMutex // guards seats and their fields; never held across I/O
	seats map[uint32]*seat
}

// Root returns the newest root that a quorum has.
func (p *Pool) Root() *Root { return p.root.Load() }

// Code is the code of new segments, while there are disks enough for it.
func (p *Pool) Code() *lrc.Code { return p.Root().code() }

// Warnings are what the user should hear about how the pool was opened.
func (p *Pool) Warnings() []string { return p.warnings }

// Disk returns a member's disk, or nil while it is missing.
func (p *Pool) Disk(number uint32) *disk.Disk {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if s := p.seats[number]; s != nil {
		return s.disk
	}
	return nil
}

// Close frees the disks.
func (p *Pool) Close() {
	p.probing.Lock()
	defer p.probing.Unlock()
	p.lookout.abandon(func(string) bool { return true })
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
