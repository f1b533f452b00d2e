package ops

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
)

func TestTurnsGoByRank(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var turns turns
		held, release, err := turns.take(t.Context(), typed, nil)
		if err != nil {
			t.Fatal(err)
		}
		var order []rank
		queued := make(chan rank, ranks)
		for _, r := range []rank{routine, typed, urgent} {
			go func() {
				if _, release, err := turns.take(t.Context(), r, func() { queued <- r }); err == nil {
					order = append(order, r)
					release()
				}
			}()
		}
		synctest.Wait()
		if held.Err() != nil || len(order) > 0 {
			t.Fatalf("a typed command lost its turn: %v, %v", held.Err(), order)
		}
		if len(queued) != 1 || <-queued != typed {
			t.Error("the second typed command, and only that, should hear that it is queued")
		}
		release()
		synctest.Wait()
		if want := []rank{typed, urgent, routine}; !slices.Equal(order, want) {
			t.Errorf("order %v, want %v", order, want)
		}
	})
}

func TestAbandonedWaitHoldsUpNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var turns turns
		_, release, _ := turns.take(t.Context(), typed, nil)
		ctx, giveUp := context.WithCancel(t.Context())
		var impatient, patient error = nil, errors.New("still waiting")
		go func() { _, _, impatient = turns.take(ctx, typed, func() {}) }()
		go func() { _, _, patient = turns.take(t.Context(), routine, func() {}) }()
		synctest.Wait()
		giveUp()
		release()
		synctest.Wait()
		if !errors.Is(impatient, context.Canceled) || patient != nil {
			t.Errorf("the one that gave up got %v, and the other %v", impatient, patient)
		}
	})
}
