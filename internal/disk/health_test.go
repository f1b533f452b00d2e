package disk_test

import (
	"io"
	"io/fs"
	"syscall"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

func TestHealthCountsOnlyTheDisksFaults(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		_, err := r.ReadAt(disk.Foreground, "absent", nil, 0)
		wantError(t, err, fs.ErrNotExist)
		_, err = r.ReadAt(disk.Foreground, "f", make([]byte, 1), block)
		wantError(t, err, io.EOF)
		must(t, r.Mkdir(disk.Foreground, "dir"))
		must(t, r.Mkdir(disk.Foreground, "dir/inner"))
		wantError(t, r.Remove(disk.Foreground, "dir"), syscall.ENOTEMPTY)
		if h := r.Health(); h != (disk.Health{}) {
			t.Fatalf("health %+v", h)
		}

		r.drive.BreakBlock("f", 0)
		wantError(t, r.read(disk.Foreground), syscall.EIO)
		r.drive.SetCapacity(0)
		wantError(t, r.WriteFile(disk.Foreground, "g", []byte("x")), syscall.ENOSPC)
		r.NoteChecksumError()
		h := r.Health()
		wantError(t, h.WriteError, syscall.ENOSPC)
		if h.ReadErrors != 1 || h.WriteErrors != 1 || h.ChecksumErrors != 1 || !h.WriteFailedAt.Equal(time.Now()) {
			t.Errorf("health %+v", h)
		}
		if files := r.drive.Files(); len(files) != 1 {
			t.Errorf("the failed WriteFile left %v", files)
		}
	})
}

func TestLatencyIgnoresAStallAndFollowsAChange(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		const ms = time.Millisecond
		for _, phase := range []struct {
			reads            int
			delay, low, high time.Duration
		}{
			{5, ms, ms, ms},
			{1, time.Second, ms, 2 * ms},
			{50, 50 * ms, 45 * ms, 50 * ms},
		} {
			r.drive.SetDelay(phase.delay)
			for range phase.reads {
				must(t, r.read(disk.Foreground))
			}
			if got := r.Health().Latency; got < phase.low || got > phase.high {
				t.Errorf("latency %v after %d reads of %v", got, phase.reads, phase.delay)
			}
		}
	})
}
