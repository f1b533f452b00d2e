package repair

import (
	"context"
	"slices"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// editSegment has work check or rebuild a sealed segment, and records what work leaves in the Fragments, Lost
// and OldCopies of its argument. It does nothing if the segment is gone. In a read-only pool, the
// record lasts until the pool is closed.
//
// The OldCopies that work is given include the surplus copies, and every disk that might have one. So any
// disk that is not among the Holders can take a fragment. The files that work stops naming are deleted,
// so it may drop a copy only if the fragment has just proved whole.
//
// unrecorded are the members that may be left with a copy which the row does not name.
func (r *Repairer) editSegment(
	ctx context.Context, id uint64, work func(*segment.Info) error,
) (unrecorded []uint32, err error) {
	unlock, err := r.segments.lock(ctx, id)
	if err != nil {
		return nil, err
	}
	defer unlock()
	before, found, err := r.cfg.Index.Segment(id)
	if err != nil || !found {
		return nil, err
	}
	if !before.Sealed && !r.cfg.ReadOnly {
		return nil, nil // it may yet grow
	}
	after := before.Clone()
	r.dropVanishedCopies(ctx, &after)
	junk := r.cfg.Untracked.FindCopies(ctx, &after)
	held := append(after.Holders(), junk...)
	workErr := work(&after)
	kept := after.Holders()

	unrecorded = r.omitNeedlessCopies(before, &after)
	if err := r.recordEdit(before, after); err != nil {
		r.cfg.Untracked.RequestSweep()
		return unrecorded, err
	}
	vacated := slices.DeleteFunc(held, func(member uint32) bool { return slices.Contains(kept, member) })
	removeErr := r.removeCopies(id, vacated)
	if workErr != nil {
		return unrecorded, workErr
	}
	return unrecorded, removeErr
}

// dropVanishedCopies forgets the old copies whose files are gone.
func (r *Repairer) dropVanishedCopies(ctx context.Context, info *segment.Info) {
	info.OldCopies = slices.DeleteFunc(info.OldCopies, func(c segment.Copy) bool {
		return r.cfg.Fragments.Identify(ctx, c.Disk, *info) == segment.NoFile && r.cfg.Pool.InPlace(c.Disk)
	})
}

// omitNeedlessCopies keeps surplus copies of sound fragments out of the row, and returns their disks.
// The files stay. A pool takes on the feature of old copies only when it needs one.
func (r *Repairer) omitNeedlessCopies(before segment.Info, after *segment.Info) (omitted []uint32) {
	disks := r.disks()
	after.OldCopies = slices.DeleteFunc(after.OldCopies, func(c segment.Copy) bool {
		if c.IsIdentified() && (slices.Contains(before.OldCopies, c) || !disks.IsSound(after.Fragments[c.Fragment])) {
			return false
		}
		omitted = append(omitted, c.Disk)
		return true
	})
	return omitted
}

func (r *Repairer) recordEdit(before, after segment.Info) error {
	sameCopies := slices.Equal(before.OldCopies, after.OldCopies)
	if sameCopies && slices.Equal(before.Fragments, after.Fragments) && slices.Equal(before.Lost, after.Lost) {
		return nil
	}
	if invariants.Enabled {
		holders := slices.Sorted(slices.Values(after.Holders()))
		invariants.Check(len(slices.Compact(holders)) == len(after.Holders()),
			"segment %d would have two files on one disk: %+v", after.ID, after)
	}
	if len(after.OldCopies) > 0 && !r.cfg.ReadOnly {
		if err := r.cfg.Pool.Use(pool.OldCopies); err != nil {
			return err
		}
	}
	found, err := r.cfg.Committer.RecordRepair(before, after)
	if !found {
		r.cfg.Untracked.RequestSweep() // the segment was freed while its fragments were rebuilt
	}
	return err
}

// removeCopies deletes a segment's files from the disks that it has left. That is part of
// the edit, because the next may put another fragment there, under the same name.
func (r *Repairer) removeCopies(id uint64, members []uint32) error {
	members = slices.DeleteFunc(members, func(member uint32) bool { return r.cfg.Pool.Disk(member) == nil })
	if len(members) == 0 || r.cfg.ReadOnly {
		return nil
	}
	if err := r.cfg.Committer.Commit(); err != nil {
		r.cfg.Untracked.RequestSweep()
		return err
	}
	r.cfg.Data.WaitForReaders()
	r.cfg.Untracked.Remove(members, segment.FileName(id))
	return nil
}
