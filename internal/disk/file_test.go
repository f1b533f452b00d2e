package disk_test

import (
	"bytes"
	"syscall"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
)

func TestAFailedSyncFailsTheFileForGood(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		f, err := r.Create(disk.Foreground, "g")
		must(t, err)
		must(t, f.WriteAt(0, []byte("x")))
		r.drive.FailNextSync()
		r.drive.SetDelay(time.Millisecond)
		concurrent := make(chan error)
		go func() { concurrent <- f.Sync() }()
		wantError(t, f.Sync(), syscall.EIO)
		wantError(t, <-concurrent, syscall.EIO)
		wantError(t, f.WriteAt(0, []byte("x")), syscall.EIO)
		must(t, f.Close())
	})
}

func TestReadFileHonoursItsLimit(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		for _, size := range []int{0, 1, 4 * block, 100_000} {
			must(t, r.WriteFile(disk.Foreground, "g", noise(1, size)))
			got, err := r.ReadFile(disk.Foreground, "g", size)
			if err != nil || !bytes.Equal(got, noise(1, size)) {
				t.Errorf("read %d of %d bytes: %v", len(got), size, err)
			}
			_, err = r.ReadFile(disk.Foreground, "g", size-1)
			wantError(t, err, disk.ErrTooLarge)
		}
	})
}

func TestWriteFileIsAtomicAndDurable(t *testing.T) {
	before, after := noise(1, 2*block), noise(2, 3*block)
	for seed := range 600 {
		m := simdisk.NewMachine(uint64(seed))
		drive := m.Add("/d")
		d, err := disk.Open(m.Open, "/d")
		must(t, err)
		must(t, d.WriteFile(disk.Foreground, "f", before))
		m.PowerCutAfter(1 + seed%6)
		err = d.WriteFile(disk.Foreground, "f", after)
		m.PowerCut()
		if got := drive.Contents("f"); !bytes.Equal(got, after) && (err == nil || !bytes.Equal(got, before)) {
			t.Fatalf("seed %d: wrong contents after WriteFile returned %v", seed, err)
		}
	}
}
