package metalog

import (
	"bytes"
	"errors"
	"slices"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// setLog makes the root name a file for each run of records.
func (r *rig) setLog(runs ...[][]byte) (files []pool.File) {
	for _, records := range runs {
		file, err := r.writeRecords(0, sourceOf(records))
		r.Must(err)
		files = append(files, file)
	}
	r.Must(r.Pool.Update(func(root *pool.Root) { root.Log = files }))
	return files
}

func TestAReplaySkipsWhatItHasSeen(t *testing.T) {
	r, records := newRig(t, 1), history(t, "a", 6)
	_, err := r.WriteCheckpoint(sourceOf(records[:2]))
	r.setLog(records[:3], records[1:2], records[2:5])
	r.Must(errors.Join(err, r.journal.Commit(records[3:], nil)))
	r.expectRecords(records)
}

func TestAReplayEndsAtAGapThatNoOtherFileCovers(t *testing.T) {
	records := history(t, "a", 6)
	for _, c := range []struct{ thirdFileFrom, want, gaps int }{{4, 2, 1}, {2, 6, 0}} {
		r := newRig(t, 1)
		r.lose(r.setLog(records[:2], records[2:4], records[c.thirdFileFrom:5])[1])
		r.Must(r.journal.Commit(records[5:], nil))
		if _, _, err := r.replay(ReplayOptions{}); !errors.Is(err, ErrUnavailable) {
			t.Errorf("a mount gets %v, want ErrUnavailable", err)
		}
		got, replayed, err := r.replay(ReplayOptions{PastGaps: true})
		if err != nil || !slices.EqualFunc(got, records[:c.want], bytes.Equal) || len(replayed.Gaps) != c.gaps {
			t.Errorf("%+v: got %d records, %+v, %v", c, len(got), replayed, err)
		}
	}
}

func TestRecordsThatDoNotLeadOnAreRefused(t *testing.T) {
	ours, theirs := history(t, "a", 3), history(t, "b", 3)
	for name, next := range map[string][][]byte{"one left out": ours[2:], "another branch": theirs[1:]} {
		r := newRig(t, 1)
		r.setLog(ours[:1], next)
		if got, _, err := r.replay(ReplayOptions{}); !errors.Is(err, meta.ErrDiverged) || len(got) != 1 {
			t.Errorf("%s: got %d records and %v, want 1 and ErrDiverged", name, len(got), err)
		}
	}
}

func TestAFailureOfTheReceiverIsNoGap(t *testing.T) {
	r := newRig(t, 1)
	r.setLog(history(t, "a", 1))
	refuse := func([]byte) error { return syscall.ENOSPC }
	if _, err := r.Replay(t.Context(), r.Snapshot(), ReplayOptions{PastGaps: true}, refuse); err == nil {
		t.Error("salvage would give up a file that can be read")
	}
}

func TestADamagedCopyIsReadAroundAndThenFound(t *testing.T) {
	r, records := newRig(t, 1), history(t, "a", 2)
	file := r.setLog(records)[0]
	isWeak := func() bool { return r.IsWeak(r.Pool.Members(), len(r.Paths), pool.Member.Readable) }
	r.Drive(file.Disks[0]).FlipBit(file.Name(), 20)
	r.expectRecords(records)
	if !r.TakeCheckRequest() || isWeak() {
		t.Error("a reader must ask for a check, and leave the verdict to it")
	}
	if _, damaged, err := r.Check(t.Context(), file, disk.Foreground); damaged != 1 || err != nil || !isWeak() {
		t.Errorf("%d copies are damaged, %v, and the root has %+v", damaged, err, r.Pool.Root().Log)
	}
}
