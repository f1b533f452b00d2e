package disk_test

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// spindle serves one read at a time, taking a millisecond for each byte.
type spindle struct {
	disk.Device
	head chan struct{}
}

func (s spindle) ReadAt(_ string, p []byte, _ int64) (int, error) {
	s.head <- struct{}{}
	time.Sleep(time.Duration(len(p)) * time.Millisecond)
	<-s.head
	return len(p), nil
}

// shares returns the percentage of a spindle's time that each class gets, when
// the foreground makes short reads and the background long ones.
func shares(t *testing.T, foregroundCallers, backgroundCallers int) (foreground, background int64) {
	const period = 10 * time.Second
	var busy [2]atomic.Int64
	synctest.Test(t, func(t *testing.T) {
		d := disk.New(spindle{head: make(chan struct{}, 1)})
		end := time.Now().Add(period)
		var callers sync.WaitGroup
		for class, count := range map[disk.Class]int{disk.Foreground: foregroundCallers, disk.Background: backgroundCallers} {
			for range count {
				callers.Go(func() {
					for p := make([]byte, 1+9*class); time.Now().Before(end); {
						n, err := d.ReadAt(class, "f", p, 0)
						if err != nil {
							t.Error(err)
							return
						}
						busy[class].Add(int64(n))
					}
				})
			}
		}
		callers.Wait()
	})
	percent := period.Milliseconds() / 100
	return busy[disk.Foreground].Load() / percent, busy[disk.Background].Load() / percent
}

func TestForegroundGoesFirstButStarvesNobody(t *testing.T) {
	for _, callers := range []int{1, 4, 40} {
		if foreground, background := shares(t, callers, 8); foreground < 80 || background < 3 {
			t.Errorf("%d foreground callers get %d%%, and the background %d%%", callers, foreground, background)
		}
	}
}

func TestBackgroundAloneHasTheWholeDisk(t *testing.T) {
	if _, background := shares(t, 0, 1); background < 99 {
		t.Errorf("the background gets %d%%", background)
	}
}

func TestProbesDoNotSlowTheBackground(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		r.drive.SetDelay(time.Millisecond)
		start := time.Now()
		for range 10 {
			must(t, r.Probe(""))
			must(t, r.read(disk.Background))
		}
		if took := time.Since(start); took != 10*time.Millisecond {
			t.Errorf("ten reads took %v of simulated time", took)
		}
	})
}
