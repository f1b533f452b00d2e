package repair

import (
	"context"
	"testing"
	"testing/synctest"
)

// try asks for a lock on a goroutine of its own, as the lock order lets none hold two. It returns the
// unlock function if the lock was free. Otherwise it gives up, and returns nil.
func try(t *testing.T, lock func(context.Context) (func(), error)) (unlock func()) {
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan func())
	go func() {
		unlock, _ := lock(ctx)
		result <- unlock
	}()
	synctest.Wait()
	cancel()
	return <-result
}

func (l *segmentLocks) of(id uint64) func(context.Context) (func(), error) {
	return func(ctx context.Context) (func(), error) { return l.lock(ctx, id) }
}

func TestEditsExcludeEachOtherOnlyOnOneSegmentAndASweepExcludesAll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newSegmentLocks()
		unlocks := []func(){try(t, l.of(0))}
		if try(t, l.of(0)) != nil || try(t, l.lockAll) != nil {
			t.Fatal("a segment was locked twice")
		}
		for id := uint64(1); id <= maxEdits; id++ {
			if unlock := try(t, l.of(id)); unlock != nil {
				unlocks = append(unlocks, unlock)
			}
		}
		if len(unlocks) != maxEdits {
			t.Fatalf("%d edits were let in, want %d", len(unlocks), maxEdits)
		}
		for _, unlock := range unlocks {
			unlock()
		}
		unlockAll := try(t, l.lockAll)
		if unlockAll == nil || try(t, l.of(0)) != nil {
			t.Fatal("a sweep was kept out, or let an edit in")
		}
		unlockAll()
	})
}

func TestEditGoesOnWhenItsSegmentIsUnlocked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newSegmentLocks()
		unlock := try(t, l.of(1))
		go func() {
			synctest.Wait()
			unlock()
		}()
		unlockAgain, err := l.lock(t.Context(), 1)
		if err != nil {
			t.Fatal(err)
		}
		unlockAgain()
	})
}
