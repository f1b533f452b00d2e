package repair

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

func TestScrubRebuildsDamageInPlace(t *testing.T) {
	r := newRig(t, 4)
	rotten, deleted := r.store(), r.store()
	r.rot(rotten, 2) // no read would meet it in a parity
	r.drive(deleted, 0).Delete(segment.FileName(deleted.ID))
	r.passes(scrubbing, 2, 2)
	r.cutPower()
	r.isIntact()
	if got := r.row(rotten.ID); !slices.Equal(got.Fragments, rotten.Fragments) {
		t.Errorf("the fragments moved from %v to %v", rotten.Fragments, got.Fragments)
	}
}

func TestScrubReplacesADamagedCopyOfMetadata(t *testing.T) {
	r := newRig(t, 3)
	r.store()
	file := r.pool.Root().Metadata()[0]
	r.machine.Drive(string(r.disks()[file.Disks[0]].Path)).FlipBit(file.Name(), 100)
	r.passes(scrubbing, 1, 1)
	r.isIntact()
}

func TestAnOutageIsNotRecordedAsDamage(t *testing.T) {
	r := newRig(t, 5)
	info := r.store()
	r.rot(info, 0)
	r.drive(info, 1).Vanish()
	r.passes(checking, 1, 0, "100")
	if got := r.row(info.ID); got.Fragments[1].State != segment.Whole {
		t.Errorf("the absent fragment is on record as damaged: %+v", got)
	}
	r.drive(info, 1).Return()
	r.passes(scrubbing, 1, 1)
	r.isIntact()
}

func TestSegmentBeyondReachIsLeftForItsDisksToReturn(t *testing.T) {
	r := newRig(t, 5)
	info := r.store()
	r.drive(info, 0).Vanish()
	r.drive(info, 1).Vanish()
	r.passes(scrubbing, 0, 0, "100")
	r.passes(repairing, 2, 0, "100")
	if got := r.row(info.ID); !slices.Equal(got.Fragments, info.Fragments) || len(got.Lost) > 0 {
		t.Errorf("the row has changed: %+v", got)
	}
	r.drive(info, 0).Return()
	r.drive(info, 1).Return()
	r.isIntact()
}

func TestMissingDiskIsWaitedForAndThenRebuiltOnASpare(t *testing.T) {
	r := newRig(t, 4)
	info := r.store()
	r.drive(info, 0).Vanish()
	r.passes(func(r *rig) (Report, error) { return r.Repair(t.Context(), Options{Grace: time.Hour}) }, 0, 0)
	r.passes(repairing, 1, 1)
	r.cutPower()
	r.isIntact()
}

func TestFragmentNeverJoinsAnotherOfItsSegment(t *testing.T) {
	r := newRig(t, 3)
	r.drive(r.store(), 0).Vanish()
	if got := r.passes(repairing, 1, 0); got.Unplaced != 1 {
		t.Errorf("got %+v, want one fragment unplaced", got)
	}
}

func TestOpenSegmentIsNotEdited(t *testing.T) {
	r := newRig(t, 3)
	id := r.write()
	r.must(r.committer.Commit())
	r.row(id)
	_, err := r.editSegment(t.Context(), id, func(*segment.Info) error { return context.Canceled })
	r.must(err)
}

// watchedReaders calls a function in place of each wait for the readers.
type watchedReaders struct {
	Data
	wait func()
}

func (w watchedReaders) WaitForReaders() { w.wait() }

func TestMovedFragmentsOldFileOutlastsItsReaders(t *testing.T) {
	r := newRig(t, 4)
	info := r.store()
	old, waited := r.drive(info, 0), false
	r.must(r.pool.Retire([]pool.Member{r.member(info, 0)}))
	r.cfg.Data = watchedReaders{r.data, func() { waited = hasFile(old, info.ID) }}
	p := r.newPass(Options{})
	_, err := p.rebuild(t.Context(), info.ID, p.progress.begin(1))
	r.must(err)
	if !waited || hasFile(old, info.ID) {
		t.Fatalf("waited for readers: %v; the old disk has %q", waited, old.Files())
	}
	r.cutPower() // the file is gone, so the new row has to be durable already
	if got := r.row(info.ID); got.Fragments[0] == info.Fragments[0] {
		t.Errorf("the row still names the old disk: %+v", got)
	}
	r.isIntact()
}

func TestLeavingDiskIsDismissedOnlyOnceItIsDrained(t *testing.T) {
	r := newRig(t, 4)
	info := r.store()
	leaving, drive := r.member(info, 0), r.drive(info, 0)
	r.must(r.pool.Retire([]pool.Member{leaving}))
	r.must(r.DismissDrained(t.Context()))
	if !pool.Among(r.pool.Members(), leaving) {
		t.Fatal("the disk was dismissed with a fragment on it")
	}
	r.passes(repairing, 1, 1)
	if pool.Among(r.pool.Members(), leaving) || len(drive.Files()) > 0 {
		t.Errorf("the disk is still a member, or has files: %q", drive.Files())
	}
	r.isIntact()
}

func TestRebalanceSpreadsFragmentsOntoANewDiskAndThenRests(t *testing.T) {
	r := newRig(t, 3)
	for range 8 {
		r.store()
	}
	_, err := r.pool.Add([]string{r.addDrive()}, 0, func(int, *pool.Tags) {})
	r.must(err)
	if got, err := r.Rebalance(t.Context(), nil); err != nil || got.Fragments == 0 || got.Segments > 0 {
		t.Fatalf("got %+v, %v, want fragments copied and no segment rewritten", got, err)
	}
	if got, err := r.Rebalance(t.Context(), nil); err != nil || got != (Rebalanced{}) {
		t.Errorf("a second run got %+v, %v", got, err)
	}
	r.isIntact()
}

func TestRebalanceGivesOldSegmentsTheNewCode(t *testing.T) {
	r := newRig(t, 4)
	r.store()
	r.must(r.pool.SetCode(pooltest.Code(t, "rs:2,2")))
	_, err := r.Rebalance(t.Context(), nil)
	r.must(err)
	for seg, err := range r.allSegments() {
		if err != nil || seg.Code.String() != "rs:2,2" {
			t.Errorf("got %+v, %v", seg, err)
		}
	}
	r.isIntact()
}
