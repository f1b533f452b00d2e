package ops

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
)

func TestTasksRunByPriority(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var queue taskQueue
		held, release, err := queue.acquire(t.Context(), priorityUser, nil)
		if err != nil {
			t.Fatal(err)
		}
		var order []priority
		queued := make(chan priority, priorityLevels)
		for _, r := range []priority{priorityScheduled, priorityUser, priorityRepair} {
			go func() {
				if _, release, err := queue.acquire(t.Context(), r, func() { queued <- r }); err == nil {
					order = append(order, r)
					release()
				}
			}()
		}
		synctest.Wait()
		if held.Err() != nil || len(order) > 0 {
			t.Fatalf("a user's command was pre-empted: %v, %v", held.Err(), order)
		}
		if len(queued) != 1 || <-queued != priorityUser {
			t.Error("the user's second command, and only that, should hear that it is queued")
		}
		release()
		synctest.Wait()
		if want := []priority{priorityUser, priorityRepair, priorityScheduled}; !slices.Equal(order, want) {
			t.Errorf("order %v, want %v", order, want)
		}
	})
}

func TestAbandonedWaitHoldsUpNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var queue taskQueue
		_, release, _ := queue.acquire(t.Context(), priorityUser, nil)
		ctx, giveUp := context.WithCancel(t.Context())
		var impatient, patient error = nil, errors.New("still waiting")
		go func() { _, _, impatient = queue.acquire(ctx, priorityUser, func() {}) }()
		go func() { _, _, patient = queue.acquire(t.Context(), priorityScheduled, func() {}) }()
		synctest.Wait()
		giveUp()
		release()
		synctest.Wait()
		if !errors.Is(impatient, context.Canceled) || patient != nil {
			t.Errorf("the one that gave up got %v, and the other %v", impatient, patient)
		}
	})
}
