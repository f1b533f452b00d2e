package segment

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/lrcfs/lrcfs/internal/disk"
)

var codes = []string{"mirror:2", "mirror:3", "rs:2,1", "rs:4,3", "lrc:4,2,1", "lrc:5,2,2", "lrc:6,2,2", "lrc:12,2,2"}

func TestSealedDataSurvivesAPowerCutAndAnyTolerableLoss(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, code := range codes {
		t.Run(code, func(t *testing.T) {
			simulate(t, code, 3, func(r *rig) {
				row, stripe := r.info.RowBytes(), r.info.stripeBytes()
				for _, length := range []int64{1, payloadSize, stripe, stripe + 1, row - 1, row, row + 1, 5*row + stripe + 9} {
					r.unplug()
					r.write(length)
					r.powerCut()
					expect(r, "sealed length", r.info.Sealed && r.info.Length == length, true)
					expect(r, "file size", int64(len(r.drives[0].Contents(testName))), r.info.FragmentSize())
					r.expectAll()
					r.unplug(random.Perm(len(r.info.Fragments))[:r.info.Code.Tolerance()]...)
					r.expectAll()
					off := random.Int64N(length)
					r.restart()
					r.expectRead(off, random.Int64N(length-off+1))
				}
				expect(r, "reports", len(r.reports), 0)
			})
		})
	}
}

func TestEmptySegmentHasNoFiles(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		expect(r, "requests", r.count(func() { r.write(0) }).Requests, 0)
		expect(r, "sealed", r.info.Sealed, true)
	})
}

func TestFlushOfOnlyATailDoesNoIO(t *testing.T) {
	simulate(t, "lrc:6,2,2", smallBlock, func(r *rig) {
		w, row := r.create(), r.info.RowBytes()
		r.append(w, 2*row+50)
		first := r.flush(w, 10)
		expect(r, "durable", first.Info.Length, 2*row)
		expect(r, "sealed", first.Info.Sealed, false)
		expect(r, "tail at", first.TailAt, 2*row)
		expectSlice(r, "tail", first.Tail, r.data[2*row:]...)

		cost := r.count(func() {
			r.append(w, 9000)
			second := r.flush(w, 2*row+50)
			expect(r, "tail at", second.TailAt, 2*row+50)
			expectSlice(r, "tail", second.Tail, r.data[2*row+50:]...)
			expect(r, "nothing new", len(r.flush(w, w.Length()).Tail), 0)
		})
		expect(r, "requests", cost.Requests, 0)

		r.append(w, 2*row)
		r.info = r.flush(w, 0).Info
		r.append(w, row)
		r.powerCut()
		expect(r, "durable", r.info.Length, 4*row)
		expect(r, "bad blocks", r.verify().BadBlocks, 0)
		r.expectAll()
		w.Close()
	})
}

func TestWriterReadsUnsyncedRowsAndItsTail(t *testing.T) {
	simulate(t, "rs:3,2", smallBlock, func(r *rig) {
		w := r.create()
		r.append(w, 2*r.info.RowBytes()+5000)
		cost := r.count(func() { r.expectWriterHoldsAll(w) })
		expect(r, "bytes from the disks", cost.BytesRead, 2*3*smallBlock*blockSize)
		expect(r, "reading past the end fails", w.ReadAt(make([]byte, 2), w.Length()-1) != nil, true)
		expect(r, "reading before the start fails", w.ReadAt(make([]byte, 2), -1) != nil, true)
		w.Finish()
		r.flush(w, 0)
		w.Close()
		r.expectWriterHoldsAll(w)
	})
}

func TestAppendIsAllOrNothing(t *testing.T) {
	simulate(t, "mirror:2", smallBlock, func(r *rig) {
		w := r.store.Create(r.info, 100, disk.Foreground)
		r.append(w, 60)
		_, err := w.Append(make([]byte, 41))
		expect(r, "too much", err, ErrFull)
		r.append(w, 39)
		w.Finish()
		_, err = w.Append([]byte{1})
		expect(r, "after Finish", err, ErrFull)
		expect(r, "length", r.flush(w, 0).Info.Length, 99)
	})
}

func TestMissingFragmentsAreNotWritten(t *testing.T) {
	simulate(t, "rs:3,2", smallBlock, func(r *rig) {
		r.info.Fragments[0].State = Missing
		r.writeRows(1.5)
		expectSlice(r, "files", r.drives[0].Files())
		r.expectAll()
	})
}

func TestBrokenWriterKeepsEveryByte(t *testing.T) {
	for name, fault := range map[string]func(r *rig, w *Writer){
		"read-only":   func(r *rig, _ *Writer) { r.drives[1].SetReadOnly(true) },
		"full":        func(r *rig, _ *Writer) { r.drives[1].SetCapacity(1) },
		"hung":        func(r *rig, _ *Writer) { r.drives[1].Hang() },
		"failed sync": func(r *rig, _ *Writer) { r.drives[1].FailNextSync() },
		"all vanished": func(r *rig, _ *Writer) {
			for _, drive := range r.drives {
				drive.Vanish()
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, "rs:3,2", smallBlock, func(r *rig) {
				w, row := r.create(), r.info.RowBytes()
				r.append(w, row+10)
				r.flush(w, 0)
				fault(r, w)
				more := randomBytes(99, 2*row)
				_, err := w.Append(more)
				r.must(err)

				_, err = w.Flush(0)
				expect(r, "Flush is broken", errors.Is(err, ErrBroken) && w.Broken(), true)
				_, err = w.Flush(0)
				expect(r, "Flush stays broken", errors.Is(err, ErrBroken), true)
				_, err = w.Append([]byte{1})
				expect(r, "Append is broken", errors.Is(err, ErrBroken), true)
				got := make([]byte, len(more))
				r.must(w.ReadAt(got, row+10))
				expect(r, "bytes since the last good Flush", bytes.Equal(got, more), true)
				w.Close()
			})
		})
	}
}

func TestWriterNeedsItsDisksAndTheirDirectory(t *testing.T) {
	for _, fault := range []func(r *rig){
		func(r *rig) { r.unplug(1) },
		func(r *rig) { r.drives[1].Wipe() },
	} {
		simulate(t, "mirror:2", smallBlock, func(r *rig) {
			fault(r)
			w := r.create()
			r.append(w, 10)
			w.Finish()
			_, err := w.Flush(0)
			expect(r, "broken", errors.Is(err, ErrBroken), true)
			expectSlice(r, "files", r.drives[1].Files())
			r.expectWriterHoldsAll(w)
		})
	}
}

func TestAppendWaitsForTheDisksButReadsDoNot(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.drives[2].Hang()
		w, row := r.create(), r.info.RowBytes()
		r.append(w, (maxRowsInFlight+1)*row-1)
		waiting := make(chan error, 1)
		go func() {
			_, err := w.Append([]byte{1})
			waiting <- err
		}()
		synctest.Wait()
		expect(r, "appends that got through", len(waiting), 0)
		r.expectWriterHoldsAll(w)
		w.Abandon()
		expect(r, "Abandon ends the wait", errors.Is(<-waiting, ErrBroken), true)
		w.Close()
	})
}

func TestHungWriteKeepsItsBuffers(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		w := r.create()
		r.append(w, r.info.RowBytes())
		r.flush(w, 0)
		r.drives[0].Hang()
		r.drives[2].Hang()
		r.append(w, r.info.RowBytes())
		_, err := w.Flush(0)
		expect(r, "hung", errors.Is(err, disk.ErrHung), true)
		w.Close()
		r.scribbleOnSpareBuffers()
		r.drives[0].Release()
		r.drives[2].Release()
		synctest.Wait()
		r.info.Length = w.Length()
		expect(r, "bad blocks from the late writes", r.verify().BadBlocks, 0)
	})
}

func (r *rig) scribbleOnSpareBuffers() {
	r.store.buffers.mu.Lock()
	defer r.store.buffers.mu.Unlock()
	for _, spare := range r.store.buffers.spare {
		for _, buf := range spare {
			clear(buf)
		}
	}
}

func TestConcurrentAppendsReadsAndFlushes(t *testing.T) {
	r := newRig(t, "lrc:4,2,1", 2)
	w := r.create()
	var users sync.WaitGroup
	for user := range 6 {
		users.Go(func() {
			random := rand.New(rand.NewPCG(2, uint64(user)))
			mine := map[int64][]byte{}
			for i := range 60 {
				p := randomBytes(byte(user*60+i), 1+random.Int64N(20_000))
				off, err := w.Append(p)
				mine[off] = p
				flushed, flushErr := w.Flush(off)
				if err != nil || flushErr != nil || flushed.TailAt+int64(len(flushed.Tail)) < off+int64(len(p)) {
					t.Errorf("the append at %d is not covered: %v, %v", off, err, flushErr)
				}
				for off, want := range mine {
					if random.IntN(8) > 0 {
						continue
					}
					got := make([]byte, len(want))
					if err := w.ReadAt(got, off); err != nil || !bytes.Equal(got, want) {
						t.Errorf("wrong bytes at %d: %v", off, err)
					}
				}
			}
		})
	}
	users.Wait()
	w.Close()
}

// sink is a drive that keeps nothing, and so allocates nothing.
type sink struct{ disk.Device }

func (s sink) Create(string) (disk.File, error) { return s, nil }
func (sink) Mkdir(string) error                 { return nil }
func (sink) SyncDir(string) error               { return nil }
func (sink) WriteAt(int64, ...[]byte) error     { return nil }
func (sink) Sync() error                        { return nil }
func (sink) Close() error                       { return nil }

func sinkWriter(t testing.TB, code string) *Writer {
	info := Info{Code: parse(t, code)}
	info.SymbolBlocks, info.Fragments = SymbolBlocksFor(info.Code), make([]Fragment, info.Code.Fragments())
	d := disk.New(sink{})
	return NewStore(testPool, func(uint32) *disk.Disk { return d }, nil).Create(info, 1<<60, disk.Foreground)
}

func allocatedBy(do func()) int64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	do()
	runtime.ReadMemStats(&after)
	return int64(after.TotalAlloc - before.TotalAlloc)
}

func TestStreamingAllocatesOnlyAFewRows(t *testing.T) {
	w, p := sinkWriter(t, "rs:2,1"), make([]byte, 1<<20)
	allocated := allocatedBy(func() {
		for range 128 {
			if _, err := w.Append(p); err != nil {
				t.Fatal(err)
			}
		}
		w.Close()
	})
	if allocated > 24<<20 {
		t.Errorf("128 MiB of appends allocated %d bytes", allocated)
	}
}

func BenchmarkAppend(b *testing.B) {
	w, p := sinkWriter(b, "lrc:6,2,2"), randomBytes(0, 1<<20)
	defer w.Close()
	b.SetBytes(int64(len(p)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := w.Append(p); err != nil {
			b.Fatal(err)
		}
	}
}
