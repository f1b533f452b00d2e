package index

import (
	"errors"
	"maps"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/meta/kv"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

func (r *rig) row(id uint64, length int64, members ...uint32) segment.Info {
	info := segment.Info{ID: id, Code: r.Pool.Code(), SymbolBlocks: 4, Length: length}
	for _, member := range members {
		info.Fragments = append(info.Fragments, segment.Fragment{Disk: member})
	}
	return info
}

func extent(start, length int64, id uint64, offset int64) meta.Extent {
	return meta.Extent{Start: start, Length: length, Place: meta.Place{Segment: id, Offset: offset}}
}

func (r *rig) deletesFirst() bool {
	_, deleted, err := r.DeleteIfDead(1)
	r.Must(err)
	return deleted
}

func TestARowGoesWithItsLastExtent(t *testing.T) {
	r := newRig(t, t.TempDir())
	r.Must(r.AddSegment(r.row(1, 100, 0, 1, 2)))
	r.update(func(tx *meta.Tx) {
		tx.SetExtent(2, extent(0, 100, 1, 0))
		tx.SetExtent(3, extent(0, 100, 1, 0))
		tx.Punch(2, 0, 100)
	})
	if r.deletesFirst() {
		t.Fatal("a segment that a clone refers to was deleted")
	}
	r.update(func(tx *meta.Tx) { tx.Punch(3, 0, 100) })
	if emptied := r.Emptied(); !slices.Equal(emptied, []uint64{1}) || !r.deletesFirst() || r.deletesFirst() {
		t.Errorf("%v were emptied; want segment 1, deleted once", emptied)
	}
}

func TestEitherWitnessKeepsARow(t *testing.T) {
	for witness, table := range map[string]byte{"the count of live bytes": 'l', "the reverse index": 'r'} {
		r := newRig(t, t.TempDir())
		r.Must(r.AddSegment(r.row(1, 100, 0, 1, 2)))
		r.update(func(tx *meta.Tx) { tx.SetExtent(2, extent(0, 100, 1, 0)) })
		r.Must(r.db.DB.Update(func(tx *kv.Tx) error {
			var first []byte
			tx.Scan([]byte{table}, []byte{table}, func(key, _ []byte) bool {
				first = slices.Clone(key)
				return false
			})
			if !tx.Delete(first) {
				return errors.New("the witness has no row to lose")
			}
			return nil
		}))
		if r.deletesFirst() {
			t.Errorf("a mistake in %s destroys data", witness)
		}
	}
}

func TestAssignedBytesFollowTheRows(t *testing.T) {
	r := newRig(t, t.TempDir())
	var members []pool.Member
	for number := range uint32(4) {
		members = append(members, pool.Member{Record: pool.Record{Number: number}})
	}
	check := func(after string, err error) {
		t.Helper()
		r.Must(err)
		want := map[uint32]int64{0: 0, 1: 0, 2: 0, 3: 0}
		for seg, err := range r.Segments() {
			r.Must(err)
			for _, member := range seg.Holders() {
				want[member] += seg.FragmentSize()
			}
		}
		if got, err := r.Usage(&pool.Root{}, members); err != nil || !maps.Equal(got, want) {
			t.Errorf("after %s: got %v, %v, want %v", after, got, err, want)
		}
	}
	flush := func(info segment.Info) error {
		batch := r.Cut()
		defer r.Finish(batch)
		return r.RecordFlushed(batch, info)
	}
	check("adding", r.AddSegment(r.row(1, 1<<20, 1, 2, 3)))
	open := r.row(2, 0, 0, 1, 2)
	open.Length = open.RowBytes()
	check("a first flush", flush(open))
	_, err := r.ChangeSegment(2, func(info *segment.Info) { info.Fragments[0].State = segment.Flawed })
	check("damage", err)
	open.Length *= 3
	check("growth", flush(open))
	if info, _, _ := r.Segment(2); info.Fragments[0].State != segment.Flawed {
		t.Error("a flush forgets the damage that reads have met")
	}
	_, err = r.ChangeSegment(1, func(info *segment.Info) { info.Fragments[0].Disk = 0 })
	check("a move", err)
	_, _, err = r.DeleteIfDead(1)
	check("deletion", err)
}

func TestRepointLeavesWhatWasWrittenMeanwhile(t *testing.T) {
	r := newRig(t, t.TempDir())
	moved := meta.Reference{Inode: 2, Extent: extent(0, 100, 1, 1000)}
	var got []meta.Extent
	r.update(func(tx *meta.Tx) {
		tx.SetExtent(2, moved.Extent)
		tx.SetExtent(2, extent(20, 10, 5, 1020)) // overwritten
		tx.SetExtent(2, extent(40, 10, 1, 1000)) // cloned from elsewhere in the segment
		Repoint(tx, moved, meta.Place{Segment: 1, Offset: 1010}, meta.Place{Segment: 9}, 80)
		got = nil
		tx.Extents(2, 0, 100, func(e meta.Extent) bool {
			got = append(got, e)
			return true
		})
	})
	want := []meta.Extent{
		extent(0, 10, 1, 1000), extent(10, 10, 9, 0), extent(20, 10, 5, 1020), extent(30, 10, 9, 20),
		extent(40, 10, 1, 1000), extent(50, 40, 9, 40), extent(90, 10, 1, 1090),
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSharedBytesAreCoveredOnce(t *testing.T) {
	r := newRig(t, t.TempDir())
	r.update(func(tx *meta.Tx) {
		tx.SetExtent(2, extent(0, 10, 1, 10))
		tx.SetExtent(3, extent(0, 10, 1, 30))
		tx.SetExtent(4, extent(0, 45, 1, 5)) // holds both
		tx.SetExtent(5, extent(0, 10, 1, 90))
	})
	if covered, err := r.Covered(1); covered != 55 || err != nil {
		t.Errorf("got %d, %v, want 55", covered, err)
	}
}

func TestLostBytesAreDamageOnlyWhileAFileHasThem(t *testing.T) {
	r := newRig(t, t.TempDir())
	totals, info := NewTotals(r.Index, r.Pool), r.row(1, 100, 0, 1, 2)
	info.Fragments[0].State, info.Lost = segment.Flawed, []segment.Range{{Start: 40, End: 60}}
	r.Must(r.AddSegment(info))
	r.update(func(tx *meta.Tx) { tx.SetExtent(2, extent(0, 100, 1, 0)) })
	if sum, err := totals.Summary(); err != nil || sum.Damaged != 1 || sum.Weak != 0 || sum.Live != 100 {
		t.Errorf("got %+v, %v", sum, err)
	}
	r.update(func(tx *meta.Tx) { tx.Punch(2, 40, 60) })
	if sum, err := totals.Summary(); err != nil || sum.Damaged != 0 || sum.Weak != 1 || sum.Dead != 20 {
		t.Errorf("after a punch: %+v, %v", sum, err)
	}
}
