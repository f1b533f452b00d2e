package segment

import (
	"context"
	"errors"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
)

func (r *rig) verify() Verified {
	r.Helper()
	verified, err := r.store.Verify(r.Context(), r.info, disk.Background, nil)
	r.must(err)
	return verified
}

func TestVerifyReadsEveryByteOnce(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.writeRows(2.5)
		r.expectAll() // the cache must not stand in for the medium
		r.info.Fragments[1].State = Missing
		var paced int64
		cost := r.count(func() {
			v, err := r.store.Verify(r.Context(), r.info, disk.Background, func(_ context.Context, n int64) error {
				paced += n
				return nil
			})
			r.must(err)
			expect(r, "bytes", v.Bytes, 3*r.info.FragmentSize())
			expectSlice(r, "states", v.States, Whole, Whole, Whole)
		})
		expect(r, "bytes read", cost.BytesRead, 3*r.info.FragmentSize())
		expect(r, "bytes paced", paced, cost.BytesRead)
		expect(r, "requests", cost.Requests, 3*3)
	})
}

func TestVerifyFindsDamage(t *testing.T) {
	forEachDamage(t, func(r *rig, state State, _ []byte) {
		v := r.verify()
		want := make([]State, 10)
		want[1] = state
		expectSlice(r, "states", v.States, want...)
		expectSlice(r, "lost", v.Lost)
		expect(r, "reports", len(r.reports), 0)
	})
}

func TestVerifyCountsBadBlocksAndNamesLostData(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.writeRows(2)
		r.drives[0].FlipBit(testName, 2000) // a header
		r.flip(1, 2, 1)
		r.drives[2].BreakBlock(testName, r.offset(1, 2))
		v := r.verify()
		start := r.info.RowBytes() + (smallBlock+2)*payloadSize
		expect(r, "bad blocks", v.BadBlocks, 3)
		expectSlice(r, "states", v.States, Flawed, Flawed, Flawed)
		expectSlice(r, "lost", v.Lost, Range{start, start + payloadSize})
	})
}

func TestVerifyLeavesAbsentAndHungDisksAsTheyWere(t *testing.T) {
	simulate(t, "rs:2,2", smallBlock, func(r *rig) {
		r.writeRows(2)
		r.info.Fragments[0].State = Flawed
		r.unplug(0)
		r.drives[1].Hang()
		v := r.verify()
		expectSlice(r, "states", v.States, Flawed, Whole, Whole, Whole)
		expect(r, "bad blocks", v.BadBlocks, 0)
	})
}

func TestVerifyStopsWhenCancelled(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.writeRows(3)
		ctx, cancel := context.WithCancel(r.Context())
		cancel()
		_, err := r.store.Verify(ctx, r.info, disk.Background, nil)
		expect(r, "cancelled", errors.Is(err, context.Canceled), true)
	})
}
