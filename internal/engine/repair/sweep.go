package repair

import (
	"context"
	"errors"
	"maps"
	"path"
	"slices"
	"strconv"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/untracked"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// Sweep lists every disk's files. It records those that are absent or short, for repair,
// and deletes the obsolete ones. Surplus copies are left to ReviewCopies.
func (r *Repairer) Sweep(ctx context.Context) error {
	r.cfg.Pool.Probe()
	if r.cfg.ReadOnly {
		return nil
	}
	r.cfg.Untracked.RequestSweep()
	return errors.Join(r.cfg.Pool.RecallFormer(), r.SweepIfDue(ctx), r.cfg.Pool.EmptyFormer())
}

// sweepReturned sweeps the disks that have come back, without waiting for the background to.
func (r *Repairer) sweepReturned(ctx context.Context) error {
	if r.cfg.ReadOnly || r.cfg.Pool.Quorum() != nil {
		return nil
	}
	// A disk that hung while the root changed is known to have returned only once the root says so.
	if err := r.cfg.Pool.Settle(); err != nil {
		return err
	}
	return r.SweepIfDue(ctx)
}

// SweepIfDue sweeps the disks that have been away, or all of them if that was requested, as it is after a crash.
func (r *Repairer) SweepIfDue(ctx context.Context) error {
	r.sweeping.Lock()
	defer r.sweeping.Unlock()
	all := r.cfg.Untracked.TakeSweepRequest()
	members := slices.DeleteFunc(r.cfg.Pool.Members(), func(m pool.Member) bool {
		hasReturned := m.Unchecked && m.Readable() && !m.Offline
		return !hasReturned && (!all || m.State != pool.Online)
	})
	if len(members) == 0 && !all {
		return nil
	}
	err := (&sweep{Repairer: r, members: members}).run(ctx)
	if err != nil && all {
		r.cfg.Untracked.RequestSweep()
	}
	return err
}

type sweep struct {
	*Repairer
	members []pool.Member // less those that could not be listed
}

func (s *sweep) run(ctx context.Context) error {
	// A root in doubt may name files that this one does not.
	if err := s.cfg.Committer.Commit(); err != nil {
		return err
	}
	marks := s.cfg.Untracked.Marks()
	shards, err := s.shards()
	if err != nil {
		return err
	}
	for _, shard := range shards {
		if err := s.sweepShard(ctx, shard); err != nil {
			return err
		}
	}
	s.members, err = s.cfg.Committer.SweepMetadata(s.members)
	if err := errors.Join(err, s.cfg.Committer.Commit()); err != nil {
		return err
	}
	for _, m := range s.members {
		s.cfg.Untracked.Unmark(m.Number, marks)
	}
	if s.cfg.Untracked.HasMarkedMember() && !s.cfg.Pool.Root().Dirty {
		// Any change makes the root dirty, so that after a crash the copies are found again.
		if err := s.cfg.Pool.Update(func(*pool.Root) {}); err != nil {
			return err
		}
	}
	for _, m := range s.members {
		s.cfg.Pool.Checked(m)
	}
	s.RequestReview()
	s.cfg.Changed.Send()
	return s.cfg.Pool.Settle()
}

func (s *sweep) list(dir string) (listings []untracked.Listing) {
	listings, s.members = s.cfg.Untracked.List(s.members, dir)
	return listings
}

// shards returns the directories of fragments that there are, or should be.
func (s *sweep) shards() ([]uint64, error) {
	shards := map[uint64]bool{}
	for _, listing := range s.list(segment.Dir) {
		for _, entry := range listing.Entries {
			if shard, err := strconv.ParseUint(entry.Name, 16, 64-segment.ShardBits); err == nil && entry.Dir {
				shards[shard] = true
			}
		}
	}
	for seg, err := range s.allSegments() {
		if err != nil {
			return nil, err
		}
		shards[seg.ID>>segment.ShardBits] = true
		if seg.Live == 0 {
			s.cfg.Deleter.FreeIfDead(seg.ID)
		}
	}
	return slices.Sorted(maps.Keys(shards)), nil
}

// sweepShard sweeps one directory. Writers go on meanwhile, so the order of the steps matters.
// A file is obsolete if it is listed, and after that is neither open nor in the metadata.
// It is absent if it is in the metadata, and after that is not listed.
func (s *sweep) sweepShard(ctx context.Context, number uint64) error {
	unlock, err := s.segments.lockAll(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	first, end := number<<segment.ShardBits, (number+1)<<segment.ShardBits
	dir := path.Dir(segment.FileName(first))
	known := shard{first: first, endOfUsed: min(end, s.cfg.IDs.Next()), rows: map[uint64]segment.Info{}}
	listings := s.list(dir)
	known.open = s.cfg.Data.OpenLengths()
	for seg, err := range s.cfg.Index.SegmentsIn(first, end) {
		if err != nil {
			return err
		}
		known.rows[seg.ID] = seg.Info
	}
	for _, listing := range listings {
		if known.hasSurplus(listing) {
			s.cfg.Untracked.Mark(listing.Number)
		}
	}
	// The change that freed a segment must be durable, and its readers gone.
	if err := s.cfg.Committer.Commit(); err != nil {
		return err
	}
	s.cfg.Data.WaitForReaders()
	for _, listing := range listings {
		for _, entry := range listing.Entries {
			if known.isObsolete(entry.Name) {
				s.cfg.Untracked.RemoveObsolete(listing.Member, path.Join(dir, entry.Name))
			}
		}
	}
	for _, listing := range s.list(dir) {
		s.reportAbsent(listing, known)
	}
	return nil
}

func (s *sweep) reportAbsent(listing untracked.Listing, known shard) {
	sizes := map[uint64]int64{}
	for _, entry := range listing.Entries {
		if id, ok := segment.ParseFileName(entry.Name); ok {
			sizes[id] = entry.Size
		}
	}
	for id, info := range known.rows {
		switch fragment := fragmentOn(info, listing.Number); {
		case fragment < 0 || sizes[id] >= info.FragmentSize():
		case sizes[id] == 0:
			s.cfg.Damage.Report(info.FlawOf(fragment), segment.Missing)
		default:
			s.cfg.Damage.Report(info.FlawOf(fragment), segment.Flawed)
		}
	}
}

// A shard is what the engine knows of the segments of one directory.
type shard struct {
	first, endOfUsed uint64 // the ids that had been handed out before the directory was listed
	open             map[uint64]int64
	rows             map[uint64]segment.Info
}

func (s shard) isObsolete(name string) bool {
	id, isFragment := segment.ParseFileName(name)
	if !isFragment {
		return path.Ext(name) == ".new" // of a rebuild, and none is running
	}
	_, hasRow := s.rows[id]
	_, isOpen := s.open[id]
	return !hasRow && !isOpen && s.first <= id && id < s.endOfUsed
}

func (s shard) hasSurplus(listing untracked.Listing) bool {
	return slices.ContainsFunc(listing.Entries, func(entry disk.Entry) bool {
		id, isFragment := segment.ParseFileName(entry.Name)
		info, hasRow := s.rows[id]
		return isFragment && hasRow && !slices.Contains(info.Holders(), listing.Number)
	})
}
