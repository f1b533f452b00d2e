package segment

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestSmallReadRequests(t *testing.T) {
	for code, degraded := range map[string]int64{"lrc:6,2,2": 3, "lrc:12,2,2": 6, "rs:12,4": 12, "mirror:3": 1} {
		simulate(t, code, smallBlock, func(r *rig) {
			r.writeRows(1)
			cost := r.count(func() { r.expectRead(5000, 4096) })
			expect(r, code+" healthy requests", cost.Requests, 1)
			expect(r, code+" healthy bytes", cost.BytesRead, 2*blockSize)
			expect(r, "degraded reads", r.store.DegradedReads(), 0)

			r.unplug(0)
			cost = r.count(func() { r.expectRead(5000, 4096) })
			expect(r, code+" degraded requests", cost.Requests, degraded)
			expect(r, code+" degraded bytes", cost.BytesRead, degraded*2*blockSize)
			expect(r, "degraded reads", r.store.DegradedReads(), 1)
		})
	}
}

func TestReadOutsideTheSegment(t *testing.T) {
	simulate(t, "mirror:2", smallBlock, func(r *rig) {
		r.write(10)
		for _, off := range []int64{-1, 9, 1<<63 - 1} {
			expect(r, "fails", r.store.Read(r.info, make([]byte, 2), off) != nil, true)
		}
		r.store.Prefetch(r.info, -5, 1<<40)
		r.expectRead(0, 10)
	})
}

func TestReadsGoAroundDamageAndReportIt(t *testing.T) {
	forEachDamage(t, func(r *rig, _ State, _ []byte) {
		r.expectAll()
		want := Flawed
		if len(r.drives[1].Files()) == 0 {
			want = Missing
		}
		expect(r, "report", r.reports[1], want)
		expect(r, "fragments reported", len(r.reports), 1)
	})
}

func TestScatteredDamageOnEveryDiskDecodes(t *testing.T) {
	for name, spoil := range map[string]func(r *rig, fragment, block int){
		"flips":       func(r *rig, fragment, block int) { r.flip(0, block, fragment) },
		"bad sectors": func(r *rig, fragment, block int) { r.drives[fragment].BreakBlock(testName, r.offset(0, block)) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, "lrc:6,2,2", 16, func(r *rig) {
				r.writeRows(1)
				for block := range 16 {
					for i := range 3 {
						spoil(r, (block+i)%10, block)
					}
				}
				r.expectAll()
			})
		})
	}
}

func TestOnlyTheUndecodableBlocksAreUnreadable(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.writeRows(1)
		r.flip(0, 2, 0, 2)
		for range 2 {
			err := r.store.Read(r.info, make([]byte, 2), 2*payloadSize-1)
			expect(r, "unreadable", errors.Is(err, ErrUnreadable), true)
			r.expectRead(0, 2*payloadSize)
			r.expectRead(3*payloadSize, r.info.Length-3*payloadSize)
			r.store.Prefetch(r.info, 0, r.info.Length)
		}
		synctest.Wait()
	})
}

func TestAnOutageIsNotRemembered(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.writeRows(1)
		r.unplug(0, 1)
		r.store.Prefetch(r.info, 0, r.info.Length)
		expect(r, "unreadable", errors.Is(r.store.Read(r.info, make([]byte, 1), 0), ErrUnreadable), true)
		synctest.Wait()
		r.unplug()
		r.expectRead(0, r.info.Length)
		expect(r, "reports", len(r.reports), 0)
	})
}

func TestMissingFragmentIsALastResort(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.writeRows(1)
		r.info.Fragments[0].State = Missing
		r.expectAll()
		expect(r, "reads of the Missing fragment", r.drives[0].Counters().Reads, 0)
		r.unplug(2)
		r.expectAll()
	})
}

func TestWrongParityWithARightChecksumNeverReachesAReader(t *testing.T) {
	simulate(t, "lrc:4,2,1", smallBlock, func(r *rig) {
		r.writeRows(1)
		r.unplug(0)
		r.forge(4, 1)
		r.expectAll()
		r.forge(6, 1)
		r.restart()
		expect(r, "unreadable", errors.Is(r.store.Read(r.info, make([]byte, 20), payloadSize), ErrUnreadable), true)
	})
}

// timed measures on the simulated clock.
func timed(do func()) time.Duration {
	began := time.Now()
	do()
	return time.Since(began)
}

func TestSlowDiskIsRacedThenAvoidedThenTriedAgain(t *testing.T) {
	simulate(t, "lrc:6,2,2", smallBlock, func(r *rig) {
		r.writeRows(1)
		read := func() { r.expectRead(0, 100) }
		r.drives[0].SetDelay(3 * time.Second)
		expect(r, "raced", timed(read), 50*time.Millisecond+400*time.Microsecond)
		expect(r, "avoided", timed(read), 0)
		r.drives[0].SetDelay(0)
		time.Sleep(5 * time.Second)
		expect(r, "requests once it is well", r.count(read).Requests, 1)
		expect(r, "degraded reads", r.store.DegradedReads(), 0)
		expect(r, "reports", len(r.reports), 0)
	})
}

func TestSlowDiskIsWaitedForIfNothingElseWillDo(t *testing.T) {
	simulate(t, "mirror:2", smallBlock, func(r *rig) {
		r.writeRows(1)
		r.drives[0].SetDelay(3 * time.Second)
		r.drives[1].Hang()
		expect(r, "waited", timed(func() { r.expectRead(0, 100) }), 3*time.Second)
	})
}

func TestUniformlySlowPoolIsNotHedged(t *testing.T) {
	simulate(t, "lrc:6,2,2", smallBlock, func(r *rig) {
		r.writeRows(1)
		for _, drive := range r.drives {
			drive.SetDelay(200 * time.Millisecond)
		}
		read := func() { r.expectRead(0, 100) }
		for range 5 {
			read()
		}
		time.Sleep(time.Second)
		expect(r, "requests", r.count(read).Requests, 1)
	})
}

func TestHungDiskIsNotReportedAndKeepsItsBuffer(t *testing.T) {
	simulate(t, "mirror:2", smallBlock, func(r *rig) {
		r.writeRows(1)
		r.restart()
		r.unplug(1)
		r.drives[0].Hang()
		expect(r, "unreadable", errors.Is(r.store.Read(r.info, make([]byte, 1), 0), ErrUnreadable), true)
		expect(r, "bytes recycled", r.spareBytes(), 0)
		r.unplug()
		expect(r, "time lost to it later", timed(r.expectAll), 0)
		expect(r, "reports", len(r.reports), 0)
	})
}

func (r *rig) spareBytes() int {
	r.store.buffers.mu.Lock()
	defer r.store.buffers.mu.Unlock()
	return r.store.buffers.bytes
}
