package compact

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/engine/index"
)

func TestPickPutsTheSparsestFirstAndThoseBeingMovedLast(t *testing.T) {
	f := newFake(t)
	for _, live := range []int64{50, 75, 0, 10, 74} {
		f.add(100, live)
	}
	picked, err := pick(f.SegmentsIn(0, allIDs), sparse.exceededBy, map[uint64]bool{3: true})
	var ids []uint64
	for _, seg := range picked {
		ids = append(ids, seg.ID)
	}
	if want := []uint64{4, 1, 5, 3}; err != nil || !slices.Equal(ids, want) {
		t.Errorf("got %v, %v, want %v", ids, err, want)
	}
}

func TestPickKeepsTheBestOfMoreThanItCanHold(t *testing.T) {
	f := newFake(t)
	for _, live := range rand.New(rand.NewPCG(1, 2)).Perm(5 * maxPicked) {
		f.add(mib, int64(live))
	}
	picked, err := pick(f.SegmentsIn(0, allIDs), sparse.exceededBy, nil)
	if err != nil || len(picked) != maxPicked {
		t.Fatalf("got %d segments, %v", len(picked), err)
	}
	for i, seg := range picked {
		if seg.Live != int64(i) {
			t.Fatalf("number %d has %d live bytes", i, seg.Live)
		}
	}
}

func TestPickFailsWithItsScan(t *testing.T) {
	failing := func(yield func(index.Segment, error) bool) { yield(index.Segment{}, errInjected) }
	if _, err := pick(failing, sparse.exceededBy, nil); !errors.Is(err, errInjected) {
		t.Errorf("got %v", err)
	}
}
