package repair

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestProgressNeverGoesBackNorPastItsTotal(t *testing.T) {
	var told [][2]int64
	p := newProgress(0, func(done, total int64) { told = append(told, [2]int64{done, total}) })
	p.expect(300)
	work := p.begin(100)
	// A step may be read twice, and for longer than was expected.
	err := errors.Join(work.pace(10)(t.Context(), 5), work.pace(10)(t.Context(), 1), work.pace(10)(t.Context(), 50))
	work.end()
	p.complete()
	p.begin(20).end()
	want := [][2]int64{{50, 300}, {100, 300}, {300, 300}, {320, 320}}
	if err != nil || !slices.Equal(slices.Compact(told), want) {
		t.Errorf("got %v, %v, want %v", told, err, want)
	}
}

func TestLimitHoldsForReadsLargerThanABurstUntilCancelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, began := newProgress(1000, nil), time.Now()
		if err := p.throttle(t.Context(), 5000); err != nil || time.Since(began).Round(time.Second) != 5*time.Second {
			t.Errorf("got %v after %v on the fake clock", err, time.Since(began))
		}
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		if err := p.throttle(ctx, 5000); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	})
}
