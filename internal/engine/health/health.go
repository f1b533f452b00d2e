// Package health tells how a pool, its disks and its files are doing, from where everything really lies.
//
// It changes nothing and has no state, so it has no lock.
//
// Invariants:
//
//   - A tolerance is never higher than the truth: a copy counts only on a disk that can be read, and
//     that has been checked since it was last away.
//   - A pool is not Healthy while commits fail.
package health

import (
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/engine/space"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// Pool is the disks.
type Pool interface {
	Root() *pool.Root
	Code() *lrc.Code
	Members() []pool.Member
	Quorum() error
	Emptied(pool.Member) bool
}

// Index is the metadata.
type Index interface {
	meta.Viewer
	Usage(*pool.Root, []pool.Member) (map[uint32]int64, error)
	DamagedFiles(diskmap.Map) ([]string, error)
}

// Totals is the summary of all segments.
type Totals interface {
	Summary() (index.Summary, error)
}

// MetadataLog knows how many copies its files should have.
type MetadataLog interface {
	IsWeak(members []pool.Member, disks int, counts func(pool.Member) bool) bool
}

// Space tells where a new segment would go.
type Space interface {
	NextLayout() (segment.Info, error)
}

// An Inspector is safe for concurrent use. Its fields must not change.
type Inspector struct {
	Pool      Pool
	Index     Index
	Totals    Totals
	Log       MetadataLog
	Space     Space
	Committer interface{ Failure() error }
	Fragments interface{ DegradedReads() uint64 }
}

// A Report is how a pool is doing.
type Report struct {
	State string
	Code  string
	// Tolerance is how many more disks can be lost now, at worst.
	Tolerance, FullTolerance int
	// DomainTolerance is the same for whole fault domains, of which there are Domains.
	DomainTolerance, Domains      int
	Quorate                       bool
	WeakSegments, DamagedSegments int
	WeakMetadata                  bool
	// CommitError is why the last commit failed, or empty.
	CommitError   string
	DegradedReads uint64
	Disks         []Disk
}

// Disk is how one disk is doing.
type Disk struct {
	ID, Path, State, Reason string
	Since                   time.Time
	// MayBeWaking means that it is hung or missing, but may only be spinning up.
	MayBeWaking bool
	// MayHaveFailed means that it is read-only, and its medium has yet to be asked.
	MayHaveFailed        bool
	Role                 lrc.Role
	Tags                 pool.Tags
	UsedBytes, FreeBytes int64
	// Emptied means that repair would adopt the directory at Path.
	Emptied                                 bool
	ReadErrors, WriteErrors, ChecksumErrors uint64
}

// Report reads the index, and no member.
func (n *Inspector) Report() (Report, error) {
	code, members := n.Pool.Code(), n.Pool.Members()
	r := Report{
		State: Healthy, Code: code.String(), FullTolerance: code.Tolerance(),
		Tolerance: min(code.Tolerance(), pool.CountUsable(members)-1),
		Quorate:   n.Pool.Quorum() == nil, DegradedReads: n.Fragments.DegradedReads(),
	}
	used, err := n.Index.Usage(n.Pool.Root(), members)
	if err != nil {
		return r, err
	}
	var staying []pool.Record
	for _, m := range members {
		r.Disks = append(r.Disks, n.describeDisk(m, members, used[m.Number]))
		if diskState(m) != DiskOnline {
			r.State = Degraded
		}
		if !m.Leaving {
			staying = append(staying, m.Record)
		}
	}
	r.Domains, r.DomainTolerance = pool.CountDomains(staying), n.nextDomainMargin()
	r.WeakMetadata = n.Log.IsWeak(members, len(staying), pool.Member.Readable)
	for _, file := range n.Pool.Root().Files() {
		holders := metalog.Holders(file, members, diskmap.IsVerified)
		r.Tolerance = min(r.Tolerance, len(holders)-1)
		r.DomainTolerance = min(r.DomainTolerance, pool.CountDomains(holders)-1)
	}
	sum, err := n.Totals.Summary()
	if err != nil {
		return r, err
	}
	r.WeakSegments, r.DamagedSegments = sum.Weak, sum.Damaged
	r.Tolerance = max(min(r.Tolerance, sum.Margin), 0)
	r.DomainTolerance = max(min(r.DomainTolerance, sum.DomainMargin, r.Tolerance), 0)
	if failure := n.Committer.Failure(); failure != nil {
		r.CommitError = failure.Error()
	}
	switch {
	case r.DamagedSegments > 0:
		r.State = Damaged
	case r.WeakSegments > 0 || r.WeakMetadata || r.CommitError != "":
		r.State = Degraded
	}
	return r, nil
}

// DamagedFiles lists the files that cannot be read whole, by their paths from the top of the pool.
func (n *Inspector) DamagedFiles() ([]string, error) {
	return n.Index.DamagedFiles(diskmap.Of(n.Pool.Members()))
}

// nextDomainMargin is what a new segment would have, so that an empty pool promises no more than it can keep.
func (n *Inspector) nextDomainMargin() int {
	info, err := n.Space.NextLayout()
	if err != nil {
		return n.Pool.Code().Tolerance()
	}
	disks := diskmap.Of(n.Pool.Members())
	return pool.DomainMargin(info.Code, disks.Disks(info), disks.Unsound(info))
}

func (n *Inspector) describeDisk(m pool.Member, members []pool.Member, used int64) Disk {
	d := Disk{
		ID: m.ID.String(), Path: string(m.Path), State: diskState(m), Role: m.Role, Tags: m.Tags, UsedBytes: used,
		Emptied: n.Pool.Emptied(m), MayHaveFailed: m.MayHaveFailed,
		ReadErrors: m.Errors.Read, WriteErrors: m.Errors.Write, ChecksumErrors: m.Errors.Checksum,
	}
	if m.Reason != nil {
		d.Reason = m.Reason.Error()
	} else if m.Stalled() >= disk.Deadline {
		d.Reason = "it is slow to answer, and is being waited for"
	}
	if !m.Readable() {
		d.Since, d.MayBeWaking = m.Since, m.MayBeWaking
	}
	if m.Usable() {
		d.FreeBytes = space.FreeOn(m, members, used)
	}
	return d
}
