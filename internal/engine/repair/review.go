package repair

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// RequestReview has the background review the copies.
func (r *Repairer) RequestReview() {
	r.reviewDue.Store(true)
	r.cfg.ReviewDue.Send()
}

// ReviewIfDue is the background's part. It also dismisses the members that only waited for a review.
func (r *Repairer) ReviewIfDue(ctx context.Context) error {
	if !r.reviewDue.Swap(false) {
		return nil
	}
	awaitsDismissal := slices.ContainsFunc(r.cfg.Pool.Members(), isLeaving)
	err := r.ReviewCopies(ctx, disk.Background)
	if err == nil && awaitsDismissal {
		err = r.DismissDrained(ctx)
	}
	if err != nil {
		r.reviewDue.Store(true)
	}
	return err
}

// ReviewCopies deletes the surplus and old copies that can add no block, and records the others for repair.
func (r *Repairer) ReviewCopies(ctx context.Context, class disk.Class) error {
	if r.cfg.ReadOnly {
		return nil
	}
	release, err := acquire(ctx, r.reviewing, 1, lockorder.Review)
	if err != nil {
		return err
	}
	defer release()
	marks := r.cfg.Untracked.Marks()
	v := review{Repairer: r, class: class, unsettled: map[uint32]bool{}}
	for _, m := range r.cfg.Pool.Members() {
		if marks.Has(m.Number) && m.Readable() {
			v.members = append(v.members, m)
		}
	}
	if len(v.members) == 0 && !r.cfg.Pool.Root().Uses(pool.OldCopies) {
		return nil
	}
	// What is known to be lacking comes first. Verifying the rest may take hours.
	if err := v.forEachSegment(ctx, v.recordNeeded); err != nil {
		return err
	}
	// On a disk that takes no writes the copies would stay, and be verified again and again.
	v.members = slices.DeleteFunc(v.members, func(m pool.Member) bool { return m.State != pool.Online && !m.Leaving })
	if err := v.forEachSegment(ctx, v.verify); err != nil {
		return err
	}
	for _, m := range v.members {
		if !v.unsettled[m.Number] {
			r.cfg.Untracked.Unmark(m.Number, marks)
		}
	}
	return nil
}

// A review is one call of ReviewCopies.
type review struct {
	*Repairer
	class     disk.Class
	members   []pool.Member
	unsettled map[uint32]bool // members that may keep a copy which is not on record
}

// forEachSegment tells visit of each segment, and whether one of the members has a surplus copy of it.
func (v *review) forEachSegment(
	ctx context.Context, visit func(ctx context.Context, info segment.Info, hasSurplus bool) error,
) error {
	var listedDir string
	var files map[uint64][]uint32
	for seg, err := range v.allSegments() {
		if err != nil {
			return err
		}
		if dir := path.Dir(segment.FileName(seg.ID)); dir != listedDir {
			listedDir, files = dir, v.filesIn(dir)
		}
		holders := seg.Holders()
		isSurplus := func(member uint32) bool { return !slices.Contains(holders, member) }
		if err := visit(ctx, seg.Info, slices.ContainsFunc(files[seg.ID], isSurplus)); err != nil {
			return err
		}
	}
	return nil
}

// filesIn lists, by segment, the members that have a file of it in a directory.
func (v *review) filesIn(dir string) map[uint64][]uint32 {
	files := map[uint64][]uint32{}
	for _, m := range v.members {
		entries, err := m.Disk.List(v.class, dir)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			v.unsettled[m.Number] = true
		}
		for _, entry := range entries {
			if id, ok := segment.ParseFileName(entry.Name); ok {
				files[id] = append(files[id], m.Number)
			}
		}
	}
	return files
}

// recordNeeded puts in a segment's row the surplus copies of the fragments that it is known to lack.
func (v *review) recordNeeded(ctx context.Context, info segment.Info, hasSurplus bool) error {
	if !hasSurplus || v.disks().IsWhole(info) {
		return nil
	}
	_, err := v.editSegment(ctx, info.ID, func(*segment.Info) error { return nil })
	return err
}

// verify reads the fragments that have other copies, and drops the copies of those that are whole.
func (v *review) verify(ctx context.Context, info segment.Info, hasSurplus bool) error {
	if !hasSurplus && len(info.OldCopies) == 0 {
		return nil
	}
	var isDamaged bool
	unrecorded, err := v.editSegment(ctx, info.ID, func(info *segment.Info) error {
		found, err := v.cfg.Fragments.VerifyOriginals(ctx, *info, v.class)
		for i, state := range found.States {
			if f := &info.Fragments[i]; state > f.State && !v.cfg.Pool.Displaced(f.Disk) {
				f.State, isDamaged = state, true
			}
		}
		info.DropSurplus(found.Whole)
		return err
	})
	if isDamaged {
		v.damageReviewed.Add(1)
		v.cfg.Changed.Send()
	}
	for _, member := range unrecorded {
		v.unsettled[member] = true
	}
	return err
}
