package datalog

import (
	"bytes"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// rowsAndATail is a length that ends within a row.
const rowsAndATail = 300_000

func (r *rig) refusal(length int) *Rollover {
	r.Helper()
	err := r.try(2, length)
	rollover, refused := errors.AsType[*Rollover](err)
	if !refused {
		r.Fatalf("got %v, want a Rollover", err)
	}
	return rollover
}

func TestWritersThatAreRefusedTogetherShareOneNewSegment(t *testing.T) {
	r := newRig(t)
	first, second := r.refusal(1), r.refusal(1)
	if second.Done() || second.Broken() || second.Filled() || len(r.OpenLengths()) > 0 {
		t.Errorf("a refusal has done something, or asks for more than a segment: %+v", second)
	}
	r.Must(errors.Join(r.Roll(first), r.Roll(second)))
	if open := r.OpenLengths(); !second.Done() || len(open) != 1 {
		t.Errorf("the open segments are %v, want one", open)
	}
}

func TestARolloverSaysWhyTheLastSegmentEnded(t *testing.T) {
	r := newRig(t)
	o := r.write(2, MaxAppend)
	for o.appended()+MaxAppend <= o.reservation.Capacity {
		r.write(2, MaxAppend)
	}
	if full := r.refusal(MaxAppend); !full.Filled() || full.Broken() {
		t.Errorf("a full segment: filled %v, broken %v", full.Filled(), full.Broken())
	}
	r.write(2, MaxAppend).writer.Abandon()
	broken := r.refusal(1)
	if broken.Filled() || !broken.Broken() {
		t.Errorf("a broken segment: filled %v, broken %v", broken.Filled(), broken.Broken())
	}
	r.expectFiles()

	var failures Failures
	for range maxFailures {
		if rollover, err := failures.Next(broken); rollover == nil {
			t.Fatalf("an append gives up early, with %v", err)
		}
	}
	if _, err := failures.Next(broken); !errors.Is(err, segment.ErrBroken) {
		t.Errorf("after failures without end: got %v, want ErrBroken", err)
	}
}

func TestARollThatFoundNoRoomCanBeTriedAgain(t *testing.T) {
	r := newRig(t)
	resize := func(size int64) {
		for member := range uint32(5) {
			r.Drive(member).SetCapacity(size)
		}
	}
	resize(4 << 20)
	rollover := r.refusal(1)
	if err := r.Roll(rollover); !errors.Is(err, pool.ErrFull) || rollover.Done() {
		t.Fatalf("got %v, want ErrFull and no segment", err)
	}
	resize(128 << 20)
	r.Must(errors.Join(r.Roll(rollover), r.try(2, 1)))
}

func TestASegmentIsReadableInEveryState(t *testing.T) {
	r := newRig(t)
	o, f := r.write(2, rowsAndATail), r.Flusher()
	expect := func(want state, tails int) {
		t.Helper()
		if !o.is(want) || len(f.Tails()) != tails || r.IsOpen(o.layout.ID) != (want != closed) {
			t.Fatalf("the segment is %v with %d tails, want %v", state(o.state.Load()), len(f.Tails()), want)
		}
		r.expectFiles()
	}
	expect(created, 0)
	r.commit()
	expect(recorded, 1)
	if tail := f.Tails()[0]; tail.Coded == 0 || !bytes.Equal(tail.Data, r.files[2][tail.Coded:]) {
		t.Errorf("the tail is %d bytes after %d, which is not the rest", len(tail.Data), tail.Coded)
	}
	r.FinishAll()
	batch := r.index.Cut()
	r.Must(f.Flush(batch))
	r.index.Finish(batch)
	expect(sealed, 0)
	f.Acknowledge()
	expect(draining, 0)
	r.Drop(o.layout.ID)
	expect(closed, 0)
}

func TestABrokenSegmentEndsAtItsLastDurableRow(t *testing.T) {
	for name, harm := range map[string]func(r *rig, member uint32){
		"crash": func(r *rig, _ uint32) {
			r.crash()
			delete(r.files, 3)
		},
		"lost disk": func(r *rig, member uint32) {
			r.Drive(member).Vanish()
			r.Pool.Probe()
		},
		"failed sync": func(r *rig, member uint32) {
			r.Drive(member).FailNextSync()
			batch := r.index.Cut()
			if err := r.Flusher().Flush(batch); !errors.Is(err, segment.ErrBroken) {
				r.Fatalf("got %v, want ErrBroken", err)
			}
			r.waiting = append(r.waiting, r.index.Finish(batch))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			o := r.write(2, rowsAndATail)
			r.commit()
			r.write(2, 10) // the tail now spans two entries of the journal
			r.commit()
			id, durable := o.layout.ID, o.synced.Length
			r.write(3, rowsAndATail)
			harm(r, o.layout.Fragments[0].Disk)
			r.expectFiles()

			if sealed := r.commit(); !slices.Equal(sealed, []uint64{id}) {
				t.Errorf("segments %v were sealed, want %d", sealed, id)
			}
			if row, _, _ := r.index.Segment(id); !row.Sealed || row.Length != durable || r.covered(id) != durable {
				t.Errorf("files have %d bytes in %+v, want it to end at %d", r.covered(id), row, durable)
			}
			r.crash()
			r.expectFiles()
		})
	}
}

func TestATailThatDisagreesWithItsRowIsRefused(t *testing.T) {
	r := newRig(t)
	o := r.write(2, rowsAndATail)
	r.commit()
	for _, tail := range []metalog.Tail{{Segment: o.layout.ID, Coded: o.synced.Length + 1}, {Segment: 99}} {
		if _, err := Open(r.cfg, []metalog.Tail{tail}); !errors.Is(err, metalog.ErrBadEntry) {
			t.Errorf("%+v: got %v, want ErrBadEntry", tail, err)
		}
	}
}

func TestRelocationCopiesSharedBytesOnceAndDeadOnesNever(t *testing.T) {
	r := newRig(t)
	id := r.write(2, 10_000).layout.ID
	r.seal()
	r.update(func(tx *meta.Tx) {
		tx.SetExtent(3, meta.Extent{Length: 3000, Place: meta.Place{Segment: id, Offset: 2000}})
		tx.Punch(2, 4000, 9000)
	})
	r.files[3] = slices.Clone(r.files[2][2000:5000])
	clear(r.files[2][4000:9000])

	r.Must(r.Relocate(id, func(int64) error { return nil }))
	if moved := r.moved.current.Load().appended(); moved != 6000 || r.covered(id) != 0 {
		t.Errorf("%d bytes were copied and %d left, want 6000 and 0", moved, r.covered(id))
	}
	r.expectFiles()
}

func TestRelocationDoesNotUndoChangesMadeMeanwhile(t *testing.T) {
	r := newRig(t)
	id := r.write(2, 1000).layout.ID
	r.write(3, 1000)
	r.seal()
	// File 2 is moved first. Then file 3 loses its start, and file 4 becomes a clone of that.
	change := sync.OnceFunc(func() {
		r.update(func(tx *meta.Tx) {
			tx.SetExtent(4, meta.Extent{Length: 500, Place: meta.Place{Segment: id, Offset: 1000}})
			tx.Punch(3, 0, 500)
		})
		r.files[4] = slices.Clone(r.files[3][:500])
		clear(r.files[3][:500])
	})
	r.Must(r.Relocate(id, func(int64) error { change(); return nil }))
	r.expectFiles()
	if left := r.covered(id); left != 0 {
		t.Errorf("%d bytes were left behind", left)
	}
}

func TestWaitForReadersOutlastsAReadThatHasLookedUpItsPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.write(2, 1000)
		r.seal()
		for member := range uint32(5) {
			r.Drive(member).Stall(time.Second)
		}
		var read, waited atomic.Bool
		go func() {
			_, err := r.Read(2, make([]byte, 1000), 0, r.find)
			read.Store(err == nil)
		}()
		synctest.Wait()
		go func() {
			r.WaitForReaders()
			waited.Store(true)
		}()
		synctest.Wait()
		if read.Load() || waited.Load() {
			t.Errorf("while the disks stall: read %v, waited %v", read.Load(), waited.Load())
		}
		time.Sleep(2 * time.Second)
		if !read.Load() || !waited.Load() {
			t.Errorf("afterwards: read %v, waited %v", read.Load(), waited.Load())
		}
	})
}
