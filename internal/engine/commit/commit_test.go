package commit

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

func TestCommitTakesItsStepsInOrder(t *testing.T) {
	r := newRig(t)
	r.addSegment(7)
	r.changes, r.emptied = "a", []uint64{7}
	r.returns(r.Commit(), nil)
	r.took("", "settle", "evacuate", "free 7", "cut", "flush", "journal [a-7]", "durable [a-7]")
}

func TestChangesOutlastAFailureOfAnyStep(t *testing.T) {
	entries := map[string]string{"settle": "[ab]", "evacuate": "[ab]", "flush": "[a b]", "journal": "[a b]"}
	for step, entry := range entries {
		t.Run(step, func(t *testing.T) {
			r := newRig(t)
			r.changes = "a"
			r.fail(step, errInjected)
			r.returns(r.Commit(), errInjected)
			r.returns(r.Failure(), errInjected)
			if step == "journal" {
				r.took("journal durable", "journal [a]")
			}
			r.took("journal durable")

			r.changes += "b"
			r.returns(r.Commit(), nil)
			r.returns(r.Failure(), nil)
			r.took("journal durable", "journal "+entry, "durable "+entry)
			r.changes = "c"
			r.returns(r.Commit(), nil)
			r.took("journal", "journal [c]")
		})
	}
}

func TestCutThatMetABrokenSegmentSharesItsEntryWithTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.changes = "write"
		r.fail("flush", segment.ErrBroken)
		flush := r.hold("flush")
		result := start(r.Commit)
		synctest.Wait()
		r.changes = "repoint"
		close(flush)
		r.returns(<-result, nil)
		r.took("evacuate flush journal", "evacuate", "flush", "evacuate", "flush", "journal [write repoint]")
	})
}

func TestCommitGivesUpWhenEverySegmentBreaks(t *testing.T) {
	r := newRig(t)
	r.changes = "a"
	r.fail("flush", slices.Repeat([]error{segment.ErrBroken}, maxRetries+1)...)
	r.returns(r.Commit(), segment.ErrBroken)
	r.took("journal durable")
}

func TestCallersShareTheNextCommitAndNeverOneThatHasCut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		journal := r.hold("journal")
		r.changes = "early"
		first := start(r.Commit)
		synctest.Wait()
		r.changes = "late"
		late := []chan error{start(r.Commit), start(r.Commit), start(r.Commit)}
		synctest.Wait()

		journal <- struct{}{}
		r.returns(<-first, nil)
		synctest.Wait()
		if slices.ContainsFunc(late, func(result chan error) bool { return len(result) > 0 }) {
			t.Error("a caller returned before its change was journalled")
		}
		close(journal)
		for _, result := range late {
			r.returns(<-result, nil)
		}
		r.took("journal", "journal [early]", "journal [late]")
	})
}

func TestNoCallerSharesACommitThatFailed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.fail("journal", nil, errInjected, errInjected)
		journal := r.hold("journal")
		first := start(r.Commit)
		synctest.Wait()
		second, third := start(r.Commit), start(r.Commit)
		synctest.Wait()
		close(journal)
		r.returns(<-first, nil)
		r.returns(<-second, errInjected)
		r.returns(<-third, errInjected)
	})
}

func TestBacklogFirstWakesTheLoopsAndThenStallsWriters(t *testing.T) {
	for name, c := range map[string]struct {
		uncut, total        int
		commitDue, flushDue int
		steps               []string
	}{
		"small": {uncut: softBacklog, total: hardBacklog},
		"soft":  {uncut: softBacklog + 1, total: hardBacklog, commitDue: 1},
		"hard":  {total: hardBacklog + 1, flushDue: 1, steps: []string{"journal [a]", "store"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.changes, r.uncut, r.total = "a", c.uncut, c.total
			r.returns(r.Throttle(), nil)
			r.took("journal store", c.steps...)
			commits, flushes := len(r.cfg.CommitDue), len(r.cfg.FlushDue)
			if commits != c.commitDue || flushes != c.flushDue {
				t.Errorf("%d commits and %d flushes are due, want %d and %d", commits, flushes, c.commitDue, c.flushDue)
			}
		})
	}
}

func TestChangesAreRefusedForAsLongAsCommitsFail(t *testing.T) {
	r := newRig(t)
	r.SetFailure(pool.ErrNoQuorum)
	r.fail("settle", pool.ErrNoQuorum, pool.ErrNoQuorum)
	r.returns(r.Throttle(), pool.ErrNoQuorum)
	r.returns(r.Throttle(), pool.ErrNoQuorum)
	r.returns(r.Throttle(), nil)
	r.returns(r.Failure(), nil)
}

func TestReadOnlyPoolIsNeverWritten(t *testing.T) {
	r := newRig(t)
	r.cfg.ReadOnly = true
	r.returns(r.Commit(), nil)
	r.returns(r.Throttle(), ErrReadOnly)
	r.returns(r.Seal(), ErrReadOnly)
	r.took("")
}

func TestPoolIsSealedOnlyOnceItHasGoneQuiet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.root.Journal = &pool.File{}
		for _, change := range []string{"a", "b", ""} {
			time.Sleep(quietPeriod - time.Second)
			r.changes = change
			r.returns(r.CommitOrSeal(), nil)
			r.took("finish retire")
		}
		time.Sleep(time.Second)
		r.returns(r.CommitOrSeal(), nil)
		r.took("finish retire", "finish", "finish", "retire")

		r.root.Journal = nil
		r.returns(r.CommitOrSeal(), nil)
		r.took("finish retire")
	})
}
