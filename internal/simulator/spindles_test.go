//go:build long

package simulator

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/scrub"
)

// These rates are in simulated time, where only the drives take any. The machine has no part in them.

func atLeast(t *testing.T, what string, got, want float64) {
	t.Helper()
	if t.Logf("%s: %.2f (goal %.2f)", what, got, want); got < want {
		t.Fail()
	}
}

func TestSpindlesOneStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, k = 3000 * mebibyte, 6
		r := newRig(t, "lrc:6,2,2", 10)
		r.spin()
		file := r.create(1)
		atLeast(t, "one writer, against k drives", r.write(file, size)/(k*simdisk.SpindleRate), 0.8)
		r.cool()
		alone := r.read(file, size)
		atLeast(t, "one reader, against k drives", alone/(k*simdisk.SpindleRate), 0.8)

		r.cool()
		ctx, stop := context.WithCancel(t.Context())
		stopped := make(chan struct{})
		go func() {
			for ctx.Err() == nil {
				_, _ = scrub.Scrub(ctx, r.Volume, scrub.Options{Background: true}) // it ends with an error
			}
			close(stopped)
		}()
		time.Sleep(300 * time.Millisecond)
		atLeast(t, "that reader beside a background scrub", r.read(file, size)/alone, 0.8)
		stop()
		<-stopped
		_, err := scrub.Scrub(t.Context(), r.Volume, scrub.Options{})
		r.must(err)

		began := time.Now()
		report, err := scrub.Scrub(t.Context(), r.Volume, scrub.Options{Background: true})
		r.must(err)
		atLeast(t, "a background scrub alone, against all drives",
			float64(report.BytesChecked)/time.Since(began).Seconds()/(10*simdisk.SpindleRate), 0.8)

		r.drives[1].Wipe()
		began = time.Now()
		_, _, err = r.store.Members.AdoptEmptied()
		r.must(err)
		report, err = scrub.Repair(t.Context(), r.Volume, scrub.Options{})
		r.must(err)
		atLeast(t, "a rebuild, against the new drive",
			float64(report.BytesWritten)/time.Since(began).Seconds()/simdisk.SpindleRate, 0.8)

		r.drives[2].Wipe()
		_, _, err = r.store.Members.AdoptEmptied()
		r.must(err)
		r.cool()
		alone = r.read(file, size)
		r.cool()
		repaired := make(chan error)
		go func() {
			_, err := scrub.Repair(t.Context(), r.Volume, scrub.Options{Background: true})
			repaired <- err
		}()
		atLeast(t, "a degraded reader beside a background repair", r.read(file, size)/alone, 0.8)
		r.must(<-repaired)
	})
}

func TestSpindlesGrowInStep(t *testing.T) {
	var write10, read10 float64
	for _, drives := range []int{10, 20, 40} {
		synctest.Test(t, func(t *testing.T) {
			const size = 760 * mebibyte
			r := newRig(t, "lrc:6,2,2", drives)
			r.spin()
			files := r.create(4)
			write := r.write(files, size)
			r.cool()
			read := r.read(files, size)
			t.Logf("four streams on %d drives write %.0f MB/s and read %.0f MB/s", drives, write/1e6, read/1e6)
			if drives == 10 {
				write10, read10 = write, read
				return
			}
			atLeast(t, "writing, against ten drives", write/write10, 0.85*float64(drives)/10)
			atLeast(t, "reading, against ten drives", read/read10, 0.85*float64(drives)/10)
		})
	}
}

func TestSpindlesBesideAWriter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, samples = 256 * mebibyte, 200
		r := newRig(t, "lrc:6,2,2", 10)
		r.spin()
		files := r.create(3)
		old, log, stream := files[0], files[1], files[2]
		r.write([]uint64{old}, size)
		r.cool()

		var writer sync.WaitGroup
		var stop atomic.Bool
		writer.Go(func() {
			for n := int64(0); !stop.Load(); n++ {
				if r.must(r.put(stream, n*mebibyte%size, mebibyte)); n%64 == 63 {
					r.must(r.Sync())
				}
			}
		})
		defer writer.Wait()
		defer stop.Store(true)
		measure := func(what string, limit time.Duration, do func(n int64)) {
			var took []time.Duration
			for n := range int64(samples) {
				began := time.Now()
				do(n)
				took = append(took, time.Since(began))
			}
			slices.Sort(took)
			p99 := took[samples*99/100]
			if t.Logf("%s: median %v, 99th percentile %v (limit %v)", what, took[samples/2], p99, limit); p99 > limit {
				t.Fail()
			}
		}
		random := rand.New(rand.NewPCG(1, 1))
		measure("a small read", 10*simdisk.SeekTime, func(int64) {
			_, err := r.Read(old, make([]byte, 4096), random.Int64N(size/4096)*4096)
			r.must(err)
		})
		measure("a small fsync", 50*simdisk.SeekTime, func(n int64) {
			r.must(r.put(log, n*4096, 4096))
			r.must(r.Sync())
		})
	})
}
