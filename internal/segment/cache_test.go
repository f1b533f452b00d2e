package segment

import (
	"bytes"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func (r *rig) cachedBytes() int {
	r.store.cache.mu.Lock()
	defer r.store.cache.mu.Unlock()
	return r.store.cache.bytes
}

func TestStreamReadsEachSymbolOnce(t *testing.T) {
	for _, absent := range [][]int{nil, {0}, {5}, {1, 4}, {0, 1}, {0, 1, 2}} {
		simulate(t, "lrc:6,2,2", smallBlock, func(r *rig) {
			r.writeRows(5)
			r.unplug(absent...)
			r.expectRead(0, 1000)
			cost := r.count(func() {
				for off := int64(1000); off < r.info.Length; off += 1000 {
					r.store.Load(r.info, off, 1000)
					r.expectRead(off, min(1000, r.info.Length-off))
				}
			})
			expect(r, "requests", cost.Requests, 5*6)
			expect(r, "bytes", cost.BytesRead, 5*6*smallBlock*blockSize)
		})
	}
}

func TestPrefetchedRowsAreReadFromTheCache(t *testing.T) {
	simulate(t, "rs:4,2", smallBlock, func(r *rig) {
		r.writeRows(6)
		row := r.info.RowBytes()
		r.store.Prefetch(r.info, 2*row, 2*row)
		synctest.Wait()
		expect(r, "requests for the next two rows", r.count(func() { r.expectRead(2*row+1, 2*row-1) }).Requests, 0)
	})
}

func TestCachedReadAllocatesNothing(t *testing.T) {
	simulate(t, "rs:4,2", smallBlock, func(r *rig) {
		r.writeRows(2)
		r.expectAll()
		p, off := make([]byte, 2000), int64(0)
		allocations := testing.AllocsPerRun(100, func() {
			r.must(r.store.Read(r.info, p, off))
			off += int64(len(p))
		})
		expect(r, "allocations", allocations, 0)
	})
}

func TestForget(t *testing.T) {
	simulate(t, "rs:2,1", smallBlock, func(r *rig) {
		r.writeRows(2)
		r.store.Prefetch(r.info, 0, r.info.Length)
		r.store.Forget(testID + 1)
		expect(r, "requests", r.count(func() { r.expectRead(7, 1) }).Requests, 0)
		r.store.Forget(testID)
		expect(r, "cached bytes", r.cachedBytes(), 0)
		expect(r, "requests", r.count(func() { r.expectRead(7, 1) }).Requests, 1)
	})
}

func TestMemoryIsBoundedAndReleasedWhenIdle(t *testing.T) {
	simulate(t, "rs:4,1", 1, func(r *rig) {
		r.write(2 * cacheBytes / minEntryBytes * payloadSize)
		r.store.Prefetch(r.info, 0, r.info.Length)
		expect(r, "prefetched bytes", r.cachedBytes(), maxReservedBytes)
		r.unplug(2)
		for off := int64(0); off < r.info.Length; off += 4 * payloadSize {
			r.store.Load(r.info, off, 4*payloadSize)
			r.expectRead(off, 4*payloadSize)
		}
		expect(r, "cached bytes", r.cachedBytes(), cacheBytes)
		time.Sleep(time.Minute)
		expect(r, "bytes held when idle", r.cachedBytes()+r.spareBytes(), 0)
	})
}

func TestConcurrentReadsWhileDisksComeAndGo(t *testing.T) {
	r := newRig(t, "lrc:6,2,2", 4)
	r.writeRows(8.5)
	r.flip(1, 1, 3)
	var readers sync.WaitGroup
	for reader := range 6 {
		readers.Go(func() {
			random := rand.New(rand.NewPCG(3, uint64(reader)))
			for range 40 {
				r.unplug(random.IntN(2))
				r.store.Forget(testID + random.Uint64N(3))
				off := random.Int64N(r.info.Length)
				for i := range 4 {
					p := make([]byte, min(random.Int64N(30_000), r.info.Length-off))
					if i > 0 {
						r.store.Load(r.info, off, int64(len(p)))
						r.store.Prefetch(r.info, off+int64(len(p)), 2*r.info.RowBytes())
					}
					if err := r.store.Read(r.info, p, off); err != nil || !bytes.Equal(p, r.data[off:][:len(p)]) {
						t.Errorf("wrong bytes at %d: %v", off, err)
					}
					off += int64(len(p))
				}
			}
		})
	}
	readers.Wait()
}
