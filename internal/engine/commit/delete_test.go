package commit

import (
	"testing"
	"testing/synctest"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

func removal(id uint64, disks string) string { return "remove " + segment.FileName(id) + " " + disks }

func TestFilesStayUntilTheirRowIsDurablyGoneAndTheirReadersHaveLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.addSegment(7)
		r.emptied = []uint64{7}
		r.fail("journal", errInjected)
		r.returns(r.Commit(), errInjected)
		r.cfg.Deleter.Run()
		r.took("remove")

		readers := r.hold("readers")
		result := start(r.Reclaim)
		synctest.Wait()
		r.took("durable readers forget remove", "durable [-7]", "readers")
		close(readers)
		r.returns(<-result, nil)
		r.took("forget remove", "forget 7", removal(7, "[1 2 3]"))
	})
}

func TestSegmentIsFreedOnlyWhenClosedAndDead(t *testing.T) {
	r := newRig(t)
	r.addSegment(7)
	r.addSegment(8)
	r.open[7], r.live[8], r.emptied = true, true, []uint64{7, 8}
	r.returns(r.Reclaim(), nil)
	r.took("remove")

	r.changes, r.sealed = "seal", []uint64{7}
	r.returns(r.Reclaim(), nil)
	r.took("readers drop remove", "readers", "drop 7", "readers", removal(7, "[1 2 3]"))
}

func TestFailureToFreeOneSegmentLeaksNone(t *testing.T) {
	r := newRig(t)
	r.emptied = []uint64{r.addSegment(7).ID, r.addSegment(8).ID, r.addSegment(9).ID}
	r.fail("free", nil, errInjected)
	r.returns(r.Reclaim(), errInjected)
	r.took("remove")
	r.returns(r.Reclaim(), nil)
	r.took("remove", removal(7, "[1 2 3]"), removal(8, "[1 2 3]"), removal(9, "[1 2 3]"))
}

func TestSurplusCopiesGoWithTheirSegment(t *testing.T) {
	r := newRig(t)
	r.emptied = []uint64{r.addSegment(7).ID}
	r.suspects = []pool.Member{
		{Record: pool.Record{Number: 3}, State: pool.Online},
		{Record: pool.Record{Number: 4}, State: pool.Online},
		{Record: pool.Record{Number: 5}, State: pool.Hung},
	}
	r.returns(r.Reclaim(), nil)
	r.took("remove", removal(7, "[1 2 3 4]"))
}
