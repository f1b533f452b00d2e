package speed

import (
	"testing"
	"testing/synctest"
	"time"
)

const ms = time.Millisecond

var members = []uint32{0, 1, 2}

func TestADiskIsSlowAfterEightLateAnswersInARow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var j Judge
		late, prompt := []time.Duration{ms, ms, 100 * ms}, []time.Duration{ms, ms, 2 * ms}
		for _, last := range [][]time.Duration{prompt, late} {
			for range 7 {
				if j.Compare(Row, members, late) || j.IsSlow(Row, 2) {
					t.Fatal("slow too soon")
				}
			}
			j.Compare(Row, members, last)
		}
		if !j.IsSlow(Row, 2) || j.IsSlow(Row, 1) || j.IsSlow(Commit, 2) || j.IsSlow(Read, 2) {
			t.Fatalf("the verdicts: %+v", j.records)
		}
		if j.Compare(Row, members, late) {
			t.Error("a disk that is known to be slow is found again")
		}
		time.Sleep(10 * time.Minute)
		if j.IsSlow(Row, 2) {
			t.Error("the disk gets no other chance")
		}
	})
}

func TestCommitsGoByTheFastestDiskAndRowsByMost(t *testing.T) {
	var j Judge
	for range 8 {
		for _, work := range []Work{Commit, Row} {
			j.Compare(work, members, []time.Duration{ms, 100 * ms, 100 * ms})
		}
	}
	if !j.IsSlow(Commit, 1) || !j.IsSlow(Commit, 2) || j.IsSlow(Row, 1) || j.IsSlow(Row, 2) {
		t.Errorf("the verdicts: %+v", j.records)
	}
}

func TestReadsAvoidADiskLongerEachTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var j Judge
		for _, want := range []time.Duration{1, 2, 4, 8, 16, 16} {
			j.CompareRead(0, 100*ms, func() []time.Duration { return []time.Duration{ms} })
			began := time.Now()
			for j.IsSlow(Read, 0) {
				time.Sleep(time.Second)
			}
			if got := time.Since(began); got != want*time.Second {
				t.Fatalf("avoided for %v, want %d s", got, want)
			}
		}
	})
}

func TestABusyPoolHedgesLater(t *testing.T) {
	var j Judge
	for range 50 {
		j.ObserveRead(100 * ms)
		j.CompareRead(0, 100*ms, func() []time.Duration { return []time.Duration{90 * ms} })
	}
	if delay := j.HedgeDelay(1); delay < 400*ms || j.IsSlow(Read, 0) {
		t.Errorf("hedges after %v; the verdicts: %+v", delay, j.records)
	}
}
