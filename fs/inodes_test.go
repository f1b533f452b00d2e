package fs

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func TestLookupCountsMatchAMapAndFreeTheirPages(t *testing.T) {
	counts, want := newLookupCounts(), map[uint64]uint64{}
	random := rand.New(rand.NewPCG(1, 1))
	values := []uint64{0, 0, 1, 254, 255, 256, 1 << 40}
	for range 10_000 {
		ino := random.Uint64N(3 * countsPerPage)
		if got := counts.get(ino); got != want[ino] {
			t.Fatalf("inode %d has count %d, want %d", ino, got, want[ino])
		}
		want[ino] = values[random.IntN(len(values))]
		counts.set(ino, want[ino])
	}
	for ino := range want {
		counts.set(ino, 0)
	}
	if len(counts.pages)+len(counts.large) != 0 {
		t.Errorf("%d pages and %d large counts remain", len(counts.pages), len(counts.large))
	}
}

func TestOrphansAreReleasedOnlyOnceForgotten(t *testing.T) {
	const named, forgotten, held, unknown = 2, 3, 4, 5
	released := make(chan uint64)
	k := newKernelInodes(func(orphan uint64) { released <- orphan })
	for _, ino := range []uint64{named, forgotten, held, held} {
		k.hold(ino)
	}
	k.orphaned(held)
	k.orphaned(forgotten)
	// None of these may wait, although the first release is stuck.
	k.forget(named, 1)
	k.forget(held, 1)
	k.forget(forgotten, 1)
	k.orphaned(unknown)
	k.awaitReleases()

	go func() {
		k.forgetAll()
		close(released)
	}()
	var order []uint64
	for ino := range released {
		order = append(order, ino)
	}
	if want := []uint64{forgotten, unknown, held}; !slices.Equal(order, want) {
		t.Errorf("released %v, want %v", order, want)
	}
}

func TestOrphansGatherAfterAReleaseUnlessSomebodyWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var released atomic.Int32
		k := newKernelInodes(func(uint64) { released.Add(1) })
		expect := func(when string, want int32) {
			t.Helper()
			if synctest.Wait(); released.Load() != want {
				t.Fatalf("%s, %d are released, want %d", when, released.Load(), want)
			}
		}
		k.orphaned(2)
		expect("after a lone unlink", 1)
		k.orphaned(3)
		k.orphaned(4)
		expect("while they gather", 1)
		time.Sleep(batchDelay)
		expect("once they have gathered", 3)

		k.orphaned(5)
		if began := time.Now(); !k.awaitReleases() || time.Since(began) > 0 {
			t.Error("settle found nothing to wait for, or waited for the timer")
		}
		expect("after settle", 4)
		if k.awaitReleases() {
			t.Error("settle found releases where there are none")
		}
		time.Sleep(2 * batchDelay)
		k.orphaned(6)
		expect("after a pause", 5)
		time.Sleep(2 * batchDelay)
	})
}

func TestARefusedChangeWaitsForTheSpaceOfRemovedFiles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var free atomic.Bool
		k := newKernelInodes(func(uint64) {
			time.Sleep(maxReleaseWait / 2)
			free.Store(true)
		})
		expect := func(when string, refusal, want error, wantTries int) {
			t.Helper()
			tries := 0
			err := k.retryIfFull(func() error {
				if tries++; free.Load() {
					return nil
				}
				return refusal
			})
			if !errors.Is(err, want) || tries != wantTries {
				t.Errorf("%s: %v after %d tries, want %v after %d", when, err, tries, want, wantTries)
			}
		}
		expect("with nothing removed", syscall.ENOSPC, syscall.ENOSPC, 1)
		k.orphaned(2)
		expect("refused for another reason", syscall.EEXIST, syscall.EEXIST, 1)
		expect("just after a removal", syscall.ENOSPC, nil, 2)
		time.Sleep(2 * batchDelay)
	})
}
