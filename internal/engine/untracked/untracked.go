// Package untracked remembers where the disks may hold files that the metadata does not name.
//
// An obsolete file is of no live segment and no metadata: a crash or a failed deletion left it.
// A sweep deletes those.
//
// A surplus copy is a file of a live segment on a disk that the segment's row does not name: the
// fragment was rebuilt elsewhere while the disk was away, or a crash cut a move short. The fragment
// that replaced it may have rotted since. So a surplus copy is deleted only once that fragment has been
// read and found whole, and until then reads and repairs of the segment may use the copy.
//
// Invariant: a member is among the Suspects until a sweep or a review has shown that it has no surplus copy.
package untracked

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// Pool is the disks.
type Pool interface {
	Root() *pool.Root
	Members() []pool.Member
	Disk(member uint32) *disk.Disk
}

// Fragments tells which fragment of a segment a member's file is.
type Fragments interface {
	Identify(ctx context.Context, member uint32, info segment.Info) (fragment int)
}

// Files is what is known of one pool's untracked files. It is safe for concurrent use.
type Files struct {
	pool      Pool
	fragments Fragments
	logger    *slog.Logger

	mayHaveObsolete atomic.Bool

	mu       sync.Mutex
	marks    Marks
	lastMark uint64
}

// New starts from the root. After a crash, any disk may hold anything until a sweep shows otherwise.
func New(p Pool, fragments Fragments, logger *slog.Logger) *Files {
	f := &Files{pool: p, fragments: fragments, logger: logger, marks: Marks{}}
	if p.Root().Dirty {
		f.RequestSweep()
		for _, m := range p.Members() {
			if m.Readable() {
				f.Mark(m.Number)
			}
		}
	}
	return f
}

// RequestSweep notes that any disk may hold obsolete files.
func (f *Files) RequestSweep() { f.mayHaveObsolete.Store(true) }

// TakeSweepRequest reports whether a sweep was requested. One that then fails must request another.
func (f *Files) TakeSweepRequest() bool { return f.mayHaveObsolete.Swap(false) }

// Pending reports whether the next mount has to sweep, to go on where sweeps and reviews stopped.
func (f *Files) Pending() bool { return f.mayHaveObsolete.Load() || f.HasMarkedMember() }

// Remove deletes a file from those of the members that are here. Where that fails, a sweep will.
func (f *Files) Remove(members []uint32, name string) {
	var group errgroup.Group
	for _, number := range members {
		if d := f.pool.Disk(number); d != nil {
			group.Go(func() error { return d.Remove(disk.Foreground, name) })
		}
	}
	if group.Wait() != nil {
		f.RequestSweep()
	}
}

// RemoveObsolete is Remove for a sweep. A disk that takes no writes keeps the file, and is swept again when it does.
func (f *Files) RemoveObsolete(m pool.Member, name string) {
	if m.State != pool.ReadOnly {
		f.Remove([]uint32{m.Number}, name)
	}
}

// A Listing is one directory of one member. A directory that does not exist has no entries.
type Listing struct {
	pool.Member
	Entries []disk.Entry
}

// List reads a directory of all the members at once. It also returns the members that could be listed.
func (f *Files) List(members []pool.Member, dir string) (listings []Listing, listed []pool.Member) {
	entries, errs := make([][]disk.Entry, len(members)), make([]error, len(members))
	var group sync.WaitGroup
	for i, m := range members {
		group.Go(func() { entries[i], errs[i] = m.Disk.List(disk.Foreground, dir) })
	}
	group.Wait()
	for i, m := range members {
		if errs[i] != nil && !errors.Is(errs[i], fs.ErrNotExist) {
			f.logger.Warn("disk cannot be listed", "disk", m.Path, "error", errs[i])
			continue
		}
		listings, listed = append(listings, Listing{m, entries[i]}), append(listed, m)
	}
	return listings, listed
}
