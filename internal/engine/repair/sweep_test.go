package repair

import (
	"path"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/untracked"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

func baseName(id uint64) string { return path.Base(segment.FileName(id)) }

func TestOnlyFilesOfSegmentsThatAreGoneAreObsolete(t *testing.T) {
	s := shard{first: 10, endOfUsed: 20, open: map[uint64]int64{11: 0}, rows: map[uint64]segment.Info{12: {}}}
	for name, want := range map[string]bool{
		baseName(10): true, baseName(19): true, baseName(12) + ".new": true,
		baseName(9): false, baseName(11): false, baseName(12): false, baseName(20): false, "notes.txt": false,
	} {
		if got := s.isObsolete(name); got != want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestFileIsSurplusOnADiskThatItsRowDoesNotName(t *testing.T) {
	s := shard{rows: map[uint64]segment.Info{
		12: {Fragments: []segment.Fragment{{Disk: 1}}, OldCopies: []segment.Copy{{Disk: 2}}},
	}}
	entries := []disk.Entry{{Name: baseName(12)}, {Name: baseName(13)}}
	for number, want := range map[uint32]bool{1: false, 2: false, 3: true} {
		if got := s.hasSurplus(untracked.Listing{Member: newMember(number), Entries: entries}); got != want {
			t.Errorf("disk %d: got %v", number, got)
		}
	}
}

func TestReturnedDiskCountsOnlyOnceItsLossesAreOnRecord(t *testing.T) {
	r := newRig(t, 3)
	absent, short, kept := r.store(), r.store(), r.store()
	drive, number := r.drive(absent, 0), absent.Fragments[0].Disk
	drive.Vanish()
	r.notice()
	drive.Delete(segment.FileName(absent.ID))
	drive.Truncate(segment.FileName(short.ID), disk.BlockSize)
	drive.Return()
	r.notice()
	wasUnchecked := r.disks()[number].Unchecked
	r.must(r.SweepIfDue(t.Context()))
	if isUnchecked := r.disks()[number].Unchecked; !wasUnchecked || isUnchecked {
		t.Errorf("unchecked before the sweep: %v, and after: %v", wasUnchecked, isUnchecked)
	}
	var got []segment.State
	for _, info := range []segment.Info{absent, short, kept} {
		got = append(got, r.row(info.ID).Fragments[fragmentOn(info, number)].State)
	}
	if want := []segment.State{segment.Missing, segment.Flawed, segment.Whole}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	r.passes(repairing, 2, 2)
	r.isIntact()
}

func TestSweepDeletesWhatACrashLeftAndSparesOpenSegments(t *testing.T) {
	r := newRig(t, 3)
	r.store()
	freed := r.store()
	delete(r.files, 101)
	r.must(r.index.Update(func(tx *meta.Tx) error {
		tx.Punch(101, 0, fileSize)
		return nil
	}))
	r.must(r.committer.Commit())
	r.cutPower()
	if !hasFile(r.drive(freed, 0), freed.ID) {
		t.Fatal("the crash left nothing to sweep")
	}
	r.write()
	r.must(r.SweepIfDue(t.Context()))
	for fragment := range freed.Fragments {
		if hasFile(r.drive(freed, fragment), freed.ID) {
			t.Errorf("fragment %d is still there", fragment)
		}
	}
	r.isIntact()
}
