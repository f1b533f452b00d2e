package commit

import (
	"maps"
	"slices"
	"sync"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/base/wake"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// SegmentRows is the part of the index that says which segments are dead.
type SegmentRows interface {
	Emptied() []uint64
	DeleteIfDead(id uint64) (info segment.Info, deleted bool, err error)
}

// OpenSegments is the part of the data log that knows who may still use a segment.
type OpenSegments interface {
	IsOpen(id uint64) bool
	WaitForReaders()
	Drop(id uint64)
}

// Files deletes from the disks.
type Files interface {
	Suspects() []pool.Member
	Remove(members []uint32, name string)
}

// DeleterConfig is what a Deleter needs.
type DeleterConfig struct {
	Rows  SegmentRows
	Open  OpenSegments
	Files Files
	Cache interface{ Forget(id uint64) }
	// Due is sent when Run has work.
	Due wake.Signal
}

// A Deleter gets rid of segments, some time after nothing durable needs them. It is safe for concurrent use.
type Deleter struct {
	cfg     DeleterConfig
	running lock.Queue

	mu        sync.Mutex
	maybeDead map[uint64]bool
	// These wait for earlier reads to end. Their seal, or the deletion of their row, is durable.
	sealed []uint64
	freed  []segment.Info
}

// NewDeleter returns a Deleter with nothing to do.
func NewDeleter(cfg DeleterConfig) *Deleter {
	return &Deleter{cfg: cfg, running: lock.Queue{Rank: lockorder.Deletion}, maybeDead: map[uint64]bool{}}
}

// FreeIfDead has the next commit look at some segments, and free those that no extent refers to.
func (d *Deleter) FreeIfDead(ids ...uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, id := range ids {
		d.maybeDead[id] = true
	}
}

// freeDead is step 3 of a commit. It returns the segments whose rows it deleted, even with an error.
func (d *Deleter) freeDead() (freed []segment.Info, _ error) {
	d.FreeIfDead(d.cfg.Rows.Emptied()...)
	d.mu.Lock()
	ids := slices.Sorted(maps.Keys(d.maybeDead))
	clear(d.maybeDead)
	d.mu.Unlock()

	for i, id := range ids {
		if d.cfg.Open.IsOpen(id) {
			continue // it can gain extents, and Run has it looked at again once it is closed
		}
		info, deleted, err := d.cfg.Rows.DeleteIfDead(id)
		if err != nil {
			d.FreeIfDead(ids[i:]...)
			return freed, err
		}
		if deleted {
			freed = append(freed, info)
		}
	}
	return freed, nil
}

func (d *Deleter) enqueue(sealed []uint64, freed []segment.Info) {
	if len(sealed)+len(freed) == 0 {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.sealed, d.freed = append(d.sealed, sealed...), append(d.freed, freed...)
	d.cfg.Due.Send()
}

// Run closes the segments that commits have sealed, and deletes the files of those that they have freed.
// It first waits for the reads that are under way.
func (d *Deleter) Run() {
	d.running.Lock()
	defer d.running.Unlock()
	d.mu.Lock()
	sealed, freed := d.sealed, d.freed
	d.sealed, d.freed = nil, nil
	d.mu.Unlock()
	if len(sealed)+len(freed) == 0 {
		return
	}
	d.cfg.Open.WaitForReaders()
	for _, id := range sealed {
		d.cfg.Open.Drop(id)
		d.FreeIfDead(id) // after Drop, or a commit could pass it over as open
	}
	for _, info := range freed {
		d.removeFragments(info)
	}
}

func (d *Deleter) removeFragments(info segment.Info) {
	if invariants.Enabled {
		invariants.Check(!d.cfg.Open.IsOpen(info.ID), "deleting the files of segment %d, which is open", info.ID)
	}
	d.cfg.Cache.Forget(info.ID)
	members := info.Holders()
	for _, m := range d.cfg.Files.Suspects() {
		if m.State == pool.Online && !slices.Contains(members, m.Number) {
			members = append(members, m.Number)
		}
	}
	d.cfg.Files.Remove(members, segment.FileName(info.ID))
}
