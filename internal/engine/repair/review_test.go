package repair

import (
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// leaveSurplusCopy rebuilds fragment 0 while its disk is away, and has that disk come back and be swept.
// It returns the row from before and after.
func (r *rig) leaveSurplusCopy() (old, now segment.Info) {
	old = r.store()
	r.drive(old, 0).Vanish()
	r.passes(repairing, 1, 1)
	r.drive(old, 0).Return()
	r.notice()
	r.must(r.SweepIfDue(r.t.Context()))
	if !hasFile(r.drive(old, 0), old.ID) {
		r.t.Fatal("a sweep deleted a surplus copy")
	}
	return old, r.row(old.ID)
}

func TestSurplusCopyGoesOnceItsReplacementHasProvedWhole(t *testing.T) {
	r := newRig(t, 4)
	old, _ := r.leaveSurplusCopy()
	r.must(r.ReviewIfDue(t.Context()))
	if hasFile(r.drive(old, 0), old.ID) || r.cfg.Untracked.Pending() || r.pool.Root().Uses(pool.OldCopies) {
		t.Error("the copy, or a record of it, is still there")
	}
	r.isIntact()
}

func TestSurplusCopyStaysToSaveWhatHasRottedSince(t *testing.T) {
	r := newRig(t, 4)
	old, now := r.leaveSurplusCopy()
	r.rot(now, 0, 1)
	r.must(r.ReviewCopies(t.Context(), disk.Foreground))
	want := []segment.Copy{{Fragment: 0, Disk: old.Fragments[0].Disk}}
	if got := r.row(old.ID); !slices.Equal(got.OldCopies, want) {
		t.Fatalf("the copy is not on record: %+v", got)
	}
	r.passes(scrubbing, 2, 2)
	r.isIntact()
}

func TestLeavingDiskStaysUntilItsSurplusCopiesAreReviewed(t *testing.T) {
	r := newRig(t, 4)
	old, _ := r.leaveSurplusCopy()
	leaving := r.member(old, 0)
	r.must(r.pool.Retire([]pool.Member{leaving}))
	_, err := r.RewriteMetadata(t.Context())
	r.must(err)
	r.must(r.DismissDrained(t.Context()))
	if !pool.Among(r.pool.Members(), leaving) {
		t.Fatal("the disk was dismissed before the review")
	}
	r.must(r.ReviewIfDue(t.Context()))
	if pool.Among(r.pool.Members(), leaving) {
		t.Error("the disk is still a member after the review")
	}
}
