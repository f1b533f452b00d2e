package lock

import (
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
)

func panics(fn func()) (did bool) {
	defer func() { did = recover() != nil }()
	fn()
	return false
}

func TestTheWrongOrderPanicsUnderInvariants(t *testing.T) {
	outer, inner := &Queue{Rank: Rank{1, "outer"}}, &Queue{Rank: Rank{2, "inner"}}
	nest := func(first, second *Queue) func() {
		return func() {
			first.Lock()
			defer first.Unlock()
			second.Lock()
			defer second.Unlock()
		}
	}
	if panics(nest(outer, inner)) {
		t.Error("the right order panics")
	}
	if got := panics(nest(inner, outer)); got != invariants.Enabled {
		t.Errorf("the wrong order panics: %v", got)
	}

	inner.Lock()
	defer inner.Unlock()
	elsewhere := make(chan bool)
	go func() { elsewhere <- panics(nest(outer, new(Queue))) }()
	if <-elsewhere {
		t.Error("what another goroutine holds is counted")
	}
}

func TestAQueueServesInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var q Queue
		var served []int
		q.Lock()
		for i := range 4 {
			go func() {
				q.Lock()
				defer q.Unlock()
				served = append(served, i)
			}()
			synctest.Wait()
		}
		q.Unlock()
		synctest.Wait()
		if !slices.Equal(served, []int{0, 1, 2, 3}) {
			t.Errorf("served %v", served)
		}
	})
}

func TestAnEpochWaitsOnlyForEarlierOperations(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var e Epoch
		var returned atomic.Int32
		expectAfter := func(step func(), want int32) {
			t.Helper()
			step()
			synctest.Wait()
			if got := returned.Load(); got != want {
				t.Fatalf("%d waits have returned, want %d", got, want)
			}
		}
		startWait := func() {
			go func() {
				e.Wait()
				returned.Add(1)
			}()
		}
		earlier := e.Enter()
		expectAfter(startWait, 0)
		expectAfter(startWait, 0)
		later := e.Enter()
		expectAfter(earlier.Leave, 2)
		later.Leave()
	})
}
