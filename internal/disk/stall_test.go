package disk_test

import (
	"io/fs"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

func (r rig) insist(unwanted <-chan struct{}) error {
	_, err := r.InsistOnReadAt(disk.Foreground, "f", make([]byte, block), 0, unwanted)
	return err
}

func inBackground(call func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- call() }()
	synctest.Wait()
	return result
}

func TestReadsThatInsistOutlastAHang(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		r.drive.Stall(time.Minute)
		running := inBackground(func() error { return r.insist(nil) })
		wantError(t, r.read(disk.Foreground), disk.ErrHung)
		waiting := inBackground(func() error { return r.insist(nil) })
		if n := r.spy.reads.Load(); n != 2 {
			t.Errorf("%d reads are in the device, but a hung disk must start none", n)
		}
		must(t, <-running)
		must(t, <-waiting)
	})
}

func TestReadsThatInsistEndWithTheTimeout(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		r.drive.Hang()
		start := time.Now()
		wantError(t, r.insist(nil), disk.ErrHung)
		wantError(t, r.insist(nil), disk.ErrHung)
		if waited := time.Since(start); waited != disk.DefaultTimeout {
			t.Errorf("waited %v of simulated time", waited)
		}
		r.release()
		must(t, r.insist(nil))
	})
}

func TestAWaitingReadEndsWhenItIsUnwantedOrTheDiskIsClosed(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		r.drive.Hang()
		defer r.release()
		running := inBackground(func() error { return r.insist(nil) })
		wantError(t, r.read(disk.Foreground), disk.ErrHung)
		start, unwanted := time.Now(), make(chan struct{})
		close(unwanted)
		wantError(t, r.insist(unwanted), disk.ErrHung)

		waiting := inBackground(func() error { return r.insist(nil) })
		wantError(t, r.Close(), disk.ErrHung)
		wantError(t, <-running, disk.ErrHung)
		wantError(t, <-waiting, fs.ErrClosed)
		if waited := time.Since(start); waited > time.Second {
			t.Errorf("waited %v of simulated time", waited)
		}
	})
}

type alwaysWait struct{}

func (alwaysWait) Judge(*disk.Disk, time.Duration) disk.Verdict { return disk.Wait }

func TestADiskThatIsWaitedForHoldsUpWritesButNoProbe(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		r.Supervise(alwaysWait{})
		r.drive.Hang()
		start := time.Now()
		write := inBackground(func() error { return r.WriteFile(disk.Foreground, "g", []byte("x")) })
		wantError(t, r.Probe(""), disk.ErrHung)
		_, err := r.Space()
		wantError(t, err, disk.ErrHung)
		wantOneDeadline(t, start)

		time.Sleep(time.Hour)
		if r.Health().Hung() {
			t.Error("the disk is hung")
		}
		r.release()
		must(t, <-write)
		must(t, r.Probe(""))
	})
}

// starved is a device in a process that has no descriptors left.
type starved struct{ disk.Device }

func (starved) ReadAt(string, []byte, int64) (int, error) { return 0, syscall.EMFILE }
func (starved) Create(string) (disk.File, error)          { return nil, syscall.ENOMEM }

func TestExhaustionIsNotHeldAgainstADisk(t *testing.T) {
	d := disk.New(starved{})
	_, readErr := d.ReadAt(disk.Foreground, "f", nil, 0)
	_, writeErr := d.Create(disk.Foreground, "f")
	if health := d.Health(); disk.Answered(readErr) || disk.Answered(writeErr) ||
		health.ReadErrors+health.WriteErrors > 0 {
		t.Errorf("after %v and %v: %+v", readErr, writeErr, health)
	}
}
