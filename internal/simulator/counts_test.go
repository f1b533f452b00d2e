package simulator

import (
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/volume"
)

func TestRequestsOfASmallRead(t *testing.T) {
	for code, degraded := range map[string]int64{"lrc:12,2,2": 6, "rs:12,4": 12} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, code, 16)
			file := r.create(1)
			r.write(file, 12*mebibyte)
			for _, want := range []int64{1, degraded} {
				r.cool()
				if did, _ := r.during(func() {
					_, err := r.Read(file[0], make([]byte, 4096), 40960)
					r.must(err)
				}); did.Requests != want {
					t.Errorf("%s: a cold read of 4 KiB made %d requests, want %d", code, did.Requests, want)
				}
				r.drives[0].Vanish()
			}
		})
	}
}

func TestBulkDataIsWrittenAndReadOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 60 * mebibyte
		r := newRig(t, "lrc:6,2,2", 10)
		file := r.create(1)
		did, _ := r.during(func() {
			r.write(file, size)
			r.cool()
		})
		if each := float64(did.BytesWritten) / size; each > 1.72 {
			t.Errorf("each byte cost %.3f in writes", each)
		}
		r.drives[1].Vanish()
		r.cool()
		if did, _ = r.during(func() { r.read(file, size) }); float64(did.BytesRead)/size > 1.05 {
			t.Errorf("with a disk out, reading %d bytes read %d", size, did.BytesRead)
		}
	})
}

func TestASmallFsyncIsOneRoundOfSyncs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "lrc:6,2,2", 10)
		r.spin()
		file := r.create(1)[0]
		for i := range int64(20) {
			began := time.Now()
			did, mostSyncs := r.during(func() {
				_, err := r.Write(file, make([]byte, 4096), i*4096, volume.WriteOptions{})
				r.must(err)
				r.must(r.Sync())
			})
			// The first makes the segment and the journal. A write and a sync are a seek each.
			if took := time.Since(began); i > 0 && (did.Syncs != 4 || mostSyncs != 1 || took > 5*simdisk.SeekTime/2) {
				t.Errorf("fsync %d made %d syncs, up to %d on a drive, in %v", i, did.Syncs, mostSyncs, took)
			}
		}
	})
}

func TestAnIdlePoolAsksNothingOfItsDrives(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "lrc:6,2,2", 10)
		r.write(r.create(1), mebibyte)
		time.Sleep(2 * time.Minute)
		if did, _ := r.during(func() {
			time.Sleep(10 * time.Minute)
			_, err := r.store.Health.Report()
			r.must(err)
		}); did.Requests != 0 {
			t.Errorf("it made %d requests", did.Requests)
		}
	})
}

func TestBulkWritesGoAroundASlowDrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "rs:3,2", 5)
		for _, d := range r.drives {
			d.SetDelay(7 * time.Millisecond)
		}
		r.drives[0].SetDelay(350 * time.Millisecond)
		r.write(r.create(1), 48*mebibyte)
		before := r.drives[0].Counters().BytesWritten
		r.write(r.create(1), 24*mebibyte)
		if took := r.drives[0].Counters().BytesWritten - before; took >= mebibyte {
			t.Errorf("the slow drive was given %d bytes more", took)
		}
		if status, err := r.store.Health.Report(); err != nil || status.Tolerance != 2 {
			t.Errorf("the tolerance is %d: %v", status.Tolerance, err)
		}
	})
}

func TestAStreamReadsLittleOfTheFilesWrittenBesideIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, turn = 120 * mebibyte, 6 * mebibyte
		r := newRig(t, "rs:6,1", 7)
		files := r.create(2)
		for off := int64(0); off < size; off += turn {
			for _, file := range files {
				r.must(r.put(file, off, turn))
			}
		}
		r.cool()
		if did, _ := r.during(func() { r.read(files[:1], size) }); float64(did.BytesRead)/size > 1.4 {
			t.Errorf("reading %d bytes read %d", size, did.BytesRead)
		}
	})
}

func TestAHungDriveCostsOneWait(t *testing.T) {
	for hung := range 5 {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, "rs:3,2", 5)
			old := r.create(1)
			r.write(old, 8*mebibyte)
			r.drives[hung].Hang()
			defer r.drives[hung].Release()
			began := time.Now()
			for range 3 {
				r.read(old, 8*mebibyte)
				r.write(r.create(1), 4*mebibyte)
				_, err := r.store.Health.Report()
				r.must(err)
			}
			r.must(r.store.Committer.Seal())
			if took := time.Since(began); took > 11*time.Second {
				t.Errorf("with drive %d hung, reads, syncs and a seal took %v of simulated time", hung, took)
			}
		})
	}
}

func TestReadsGoAroundASlowDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, count = 64 * mebibyte, 400
		r := newRig(t, "rs:2,1", 3)
		file := r.create(1)
		r.write(file, size)
		r.spin()
		random := rand.New(rand.NewPCG(1, 0))
		share := func() int64 {
			r.cool()
			before := r.drives[0].Counters().Reads
			for range count {
				_, err := r.Read(file[0], make([]byte, 4096), random.Int64N(size/4096)*4096)
				r.must(err)
			}
			return r.drives[0].Counters().Reads - before
		}
		if sound := share(); sound < count*2/5 {
			t.Errorf("the disk has half of the data, but got only %d of %d reads", sound, count)
		}
		r.drives[0].SetReadDelay(300 * time.Millisecond)
		if slow := share(); slow > count/10 {
			t.Errorf("the slow disk was given %d of %d reads", slow, count)
		}
	})
}
