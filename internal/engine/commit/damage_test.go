package commit

import (
	"slices"
	"testing"
	"testing/synctest"

	"github.com/lrcfs/lrcfs/internal/segment"
)

const whole, flawed, missing = segment.Whole, segment.Flawed, segment.Missing

// hasStates checks the row of segment 7.
func (r *rig) hasStates(want ...segment.State) {
	r.t.Helper()
	var got []segment.State
	for _, f := range r.rows[7].Fragments {
		got = append(got, f.State)
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("the fragments' states are %v, want %v", got, want)
	}
}

func TestWorstReportIsRecordedEvenIfNothingCanBeWritten(t *testing.T) {
	r := newRig(t)
	info := r.addSegment(7)
	r.cfg.Damage.Report(info.FlawOf(1), missing)
	r.cfg.Damage.Report(info.FlawOf(1), flawed)
	r.fail("settle", errInjected)
	r.returns(r.Commit(), errInjected)
	r.hasStates(whole, missing, whole)
	if len(r.cfg.CommitDue) == 0 || len(r.cfg.Changed) == 0 {
		t.Error("the damage woke no commit, or no watcher")
	}

	r.cfg.Damage.Report(info.FlawOf(1), flawed)
	r.returns(r.Commit(), nil)
	r.hasStates(whole, missing, whole)
}

func TestReportsOutlastAFailureOfTheIndex(t *testing.T) {
	r := newRig(t)
	info := r.addSegment(7)
	r.cfg.Damage.Report(info.FlawOf(0), flawed)
	r.cfg.Damage.Report(info.FlawOf(1), missing)
	r.fail("lookup", errInjected)
	r.returns(r.Commit(), errInjected)
	r.returns(r.Commit(), nil)
	r.hasStates(flawed, missing, whole)
}

func TestReportIsBelievedAsFarAsItsDiskIsInPlace(t *testing.T) {
	r := newRig(t)
	info := r.addSegment(7)
	r.hung, r.gone = []uint32{2}, []uint32{3}
	for i := range info.Fragments {
		r.cfg.Damage.Report(info.FlawOf(i), missing)
	}
	r.returns(r.RecordDamage(), nil)
	r.hasStates(missing, flawed, whole)
	if got := Credible(r.cfg.Pool, 2, whole); got != whole {
		t.Errorf("a whole fragment on a hung disk is taken for %v", got)
	}
}

func TestReportOnAFileThatIsNoLongerTheFragmentIsDropped(t *testing.T) {
	r := newRig(t)
	r.addSegment(7)
	r.cfg.Damage.Report(segment.Flaw{Segment: 7, Fragment: 0, Disk: 9}, missing)
	r.cfg.Damage.Report(segment.Flaw{Segment: 8, Fragment: 0, Disk: 1}, missing)
	r.returns(r.Commit(), nil)
	r.hasStates(whole, whole, whole)
}

func TestRepairClearsItsOwnFragmentAndKeepsDamageMetMeanwhile(t *testing.T) {
	r := newRig(t)
	after := r.addSegment(7)
	r.rows[7].Fragments[0].State = flawed
	before := r.rows[7].Clone()

	r.cfg.Damage.Report(before.FlawOf(1), flawed)
	r.returns(r.Commit(), nil)
	r.cfg.Damage.Report(before.FlawOf(0), missing)
	r.cfg.Damage.Report(before.FlawOf(2), missing)
	_, err := r.RecordRepair(before, after)
	r.returns(err, nil)
	r.returns(r.Commit(), nil)
	r.hasStates(whole, flawed, missing)

	delete(r.rows, 7)
	if found, err := r.RecordRepair(before, after); found || err != nil {
		t.Errorf("the repair of a freed segment got %v, %v", found, err)
	}
}

func TestRowsDoNotChangeWhileACommitRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		before := r.addSegment(7)
		after := before.Clone()
		after.Fragments[0].State = flawed
		flush := r.hold("flush")
		defer close(flush)
		start(r.Commit)
		synctest.Wait()
		r.cfg.Damage.Report(before.FlawOf(1), flawed)
		start(r.RecordDamage)
		go func() { _, _ = r.RecordRepair(before, after) }()
		synctest.Wait()
		r.hasStates(whole, whole, whole)
		flush <- struct{}{}
		synctest.Wait()
		r.hasStates(flawed, flawed, whole)
	})
}
