package compact

import (
	"context"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

func TestBackgroundStopsOnceLittleEnoughIsDead(t *testing.T) {
	f := newFake(t)
	f.add(negligibleDead+1, 1)
	f.ends(f.NewRun(nil).Background(t.Context()), nil)

	f = newFake(t)
	for _, live := range []int64{70, 10, 30, 100} {
		f.add(100*mib, live*mib)
	}
	f.ends(f.NewRun(nil).Background(t.Context()), nil, 2, 3)
}

func TestBackgroundJoinsTinySegmentsOnceTheyAreManyAndInOneCommit(t *testing.T) {
	f := newFake(t)
	var ids []uint64
	for range manyTiny {
		f.ends(f.NewRun(nil).Background(t.Context()), nil)
		ids = append(ids, f.add(100, 100).ID)
	}
	f.ends(f.NewRun(nil).Background(t.Context()), nil, ids...)
	if f.reclaims != 1 || len(f.segments) > 0 {
		t.Errorf("%d segments are left after %d commits", len(f.segments), f.reclaims)
	}
}

func TestFullLeavesOnlyTracesAndWhatIsWrittenMeanwhile(t *testing.T) {
	f := newFake(t)
	f.add(100*mib, 98*mib)
	f.add(100*mib, 97*mib)
	f.covered[f.add(100*mib, 200*mib).ID] = 50 * mib
	f.add(100, 100) // it has none to be joined with
	f.onMove = func() { f.add(100*mib, mib) }
	var done, total int64
	run := f.NewRun(func(d, t int64) { done, total = d, t })
	f.ends(run.Full(t.Context()), nil, 3, 2)
	want := Report{Segments: 2, BytesMoved: 147 * mib, BytesFreed: 53 * mib}
	if run.Report != want || done != want.BytesMoved || total != done {
		t.Errorf("got %+v, with %d of %d done, want %+v", run.Report, done, total, want)
	}
}

func TestOpenAndUnreadableSegmentsAreLeftAsTheyAre(t *testing.T) {
	for name, goal := range map[string]func(*Run, context.Context) error{
		"background": (*Run).Background, "full": (*Run).Full,
	} {
		t.Run(name, func(t *testing.T) {
			f := newFake(t)
			f.add(100*mib, mib).Sealed = false
			f.open[f.add(100*mib, mib).ID] = true
			f.add(100*mib, mib).Lost = []segment.Range{{End: 1}}
			f.failures[f.add(100*mib, mib).ID] = segment.ErrUnreadable
			f.add(100*mib, 2*mib)
			f.ends(goal(f.NewRun(nil), t.Context()), nil, 4, 5)
			if len(f.segments) != 4 {
				t.Errorf("%d segments are left, want 4", len(f.segments))
			}
		})
	}
}

func TestRunEndsAtAFailureOrACancellation(t *testing.T) {
	f := newFake(t)
	f.failures[f.add(100*mib, mib).ID] = errInjected
	f.add(100*mib, 2*mib)
	f.ends(f.NewRun(nil).Full(t.Context()), errInjected, 1)

	clear(f.failures)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	f.ends(f.NewRun(nil).Full(ctx), context.Canceled, 1)
}

func TestBackpressureStallsAWriterOnlyWhileOvergrownAndNotForLong(t *testing.T) {
	f := newFake(t)
	for range movesPerStall + 2 {
		f.add(minStallDead+mib, mib)
	}
	f.ends(f.Backpressure(), nil, 1, 2, 3)
	f.ends(f.Backpressure(), nil, 4)
	f.reclaims = 0
	f.ends(f.Backpressure(), nil)
	if f.reclaims > 0 {
		t.Error("a writer with nothing to compact had to wait for a commit")
	}
}

func TestMakeRoomMovesNoMoreThanItMustAndFailsLast(t *testing.T) {
	f := newFake(t)
	for _, live := range []int64{10, 20, 30, 99} {
		f.add(100*mib, live*mib)
	}
	f.failures[1] = errInjected
	f.lacking, f.reserved = 80*mib, 50*mib
	f.ends(f.MakeRoom(), nil, 1, 2)
	if f.reserved == 0 {
		t.Error("the open segments were ended needlessly")
	}
	f.lacking = 120 * mib // which takes the reservations too
	f.ends(f.MakeRoom(), nil, 1, 3)
	f.lacking = 1
	f.ends(f.MakeRoom(), pool.ErrFull, 1)
}

func TestRecodePassesOnceOverTheSegmentsWithAnOldCode(t *testing.T) {
	f := newFake(t)
	f.failures[f.add(mib, mib).ID] = segment.ErrUnreadable
	f.add(mib, mib)
	f.add(mib, mib).Sealed = false
	f.code = pooltest.Code(t, "rs:2,2")
	f.add(mib, mib)
	f.onMove = func() { f.add(mib, mib).Code = pooltest.Code(t, "rs:3,1") }
	f.ends(f.NewRun(nil).Recode(t.Context()), nil, 1, 2)
}

func TestRecodeStopsWhenADiskGoes(t *testing.T) {
	f := newFake(t)
	f.add(mib, mib)
	f.add(mib, mib)
	f.code = pooltest.Code(t, "rs:2,2")
	f.onMove = func() { f.members[3].State = pool.Missing }
	err := f.NewRun(nil).Recode(t.Context())
	if err == nil || !strings.Contains(err.Error(), "written short") || len(f.tried) != 1 {
		t.Errorf("got %v after trying %v", err, f.tried)
	}
}

func TestSegmentIsOutdatedOnlyIfARewriteWouldImproveIt(t *testing.T) {
	f := newFake(t)
	code := pooltest.Code(t, "rs:3,1")
	f.members = append(f.members, f.members[0])
	f.members[4].Number = 4
	wide, short, risky := layoutOf(code), layoutOf(code.Shorten(3)), layoutOf(code)
	risky.Fragments[3].Disk = 4 // in the fault domain of fragment 0
	for name, c := range map[string]struct {
		has, wouldGet segment.Info
		want          bool
	}{
		"same":                  {wide, wide, false},
		"wider":                 {short, wide, true},
		"shorter":               {risky, short, false},
		"safer":                 {risky, wide, true},
		"riskier":               {wide, risky, false},
		"no room":               {short, segment.Info{}, false},
		"old code, and no room": {layoutOf(pooltest.Code(t, "rs:2,2")), segment.Info{}, true},
	} {
		if got := isOutdated(c.has, c.wouldGet, code, diskmap.Of(f.members)); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
