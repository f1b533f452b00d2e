package ids

import (
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
)

var kinds = map[string]func(Pool) *Allocator{"inodes": Inodes, "segments": Segments}

// A rootKeeper is a Pool whose updates can fail, with or without having taken effect.
type rootKeeper struct {
	root           pool.Root
	updates        int
	failure        error
	failsAfterward bool
}

func (k *rootKeeper) Root() *pool.Root { return &k.root }

func (k *rootKeeper) Update(change func(*pool.Root)) error {
	k.updates++
	if k.failure == nil || k.failsAfterward {
		change(&k.root)
	}
	return k.failure
}

func TestNoNumberIsUsedTwiceWhereverThePowerFails(t *testing.T) {
	for cut, finished := 1, false; !finished; cut++ {
		r := pooltest.New(t, uint64(cut), "rs:2,1", 3)
		r.Machine.PowerCutAfter(cut)
		a, highest := Segments(r.Pool), uint64(0)
		for range 2*segmentRange + 1 {
			number, err := a.Take()
			if err != nil {
				break
			}
			highest = number
		}
		finished = r.Machine.Crashes() == 0
		r.Machine.PowerCutAfter(0)
		r.Machine.PowerCut()
		r.Reopen()
		if number, err := Segments(r.Pool).Take(); err != nil || number <= highest {
			t.Fatalf("after a cut at operation %d: got %d, %v, and %d was in use", cut, number, err, highest)
		}
	}
}

func TestCallersShareRangesAndNeverNumbers(t *testing.T) {
	keeper := &rootKeeper{}
	a, taken := Segments(keeper), make([]uint64, 4*segmentRange)
	var callers sync.WaitGroup
	for i := range taken {
		callers.Go(func() { taken[i], _ = a.Take() }) // a failure shows as a second 0
	}
	callers.Wait()
	slices.Sort(taken)
	if distinct := len(slices.Compact(taken)); distinct != len(taken) || keeper.updates != 4 {
		t.Errorf("%d numbers for %d changes of the root, want %d for 4", distinct, keeper.updates, len(taken))
	}
}

func TestARootInDoubtBuysNoNumbers(t *testing.T) {
	for _, tookEffect := range []bool{false, true} {
		keeper := &rootKeeper{root: pool.Root{InodeCeiling: 7}, failure: pool.ErrNoQuorum, failsAfterward: tookEffect}
		a := Inodes(keeper)
		for range 2 {
			if number, err := a.Take(); !errors.Is(err, pool.ErrNoQuorum) {
				t.Fatalf("got %d, %v, want the root's failure", number, err)
			}
		}
		keeper.failure = nil
		if number, err := a.Take(); number != 7 || err != nil || keeper.root.InodeCeiling != 7+inodeRange {
			t.Errorf("got %d, %v under a ceiling of %d", number, err, keeper.root.InodeCeiling)
		}
	}
}

func TestACleanCloseWastesNoNumbers(t *testing.T) {
	for name, allocator := range kinds {
		keeper := &rootKeeper{root: pool.Root{InodeCeiling: 10, SegmentCeiling: 10}}
		a := allocator(keeper)
		if _, err := a.Take(); err != nil {
			t.Fatal(err)
		}
		a.GiveBack(&keeper.root)
		if next := allocator(keeper).Next(); next != 11 || keeper.root.InodeCeiling+keeper.root.SegmentCeiling != 21 {
			t.Errorf("%s: the next mount begins at %d, with %+v", name, next, keeper.root)
		}
	}
}
