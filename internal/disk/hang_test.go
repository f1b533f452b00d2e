package disk_test

import (
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
)

// rig is a Disk on a simulated drive that holds the file "f". It runs on
// synctest's clock, which also fails a test that leaves a goroutine behind.
type rig struct {
	*disk.Disk
	machine *simdisk.Machine
	drive   *simdisk.Drive
	spy     *spy
}

func withRig(t *testing.T, test func(*testing.T, rig)) {
	synctest.Test(t, func(t *testing.T) {
		m := simdisk.NewMachine(1)
		r := rig{machine: m, drive: m.Add("/d")}
		r.spy = &spy{Device: open(t, m.Open, "/d"), unstick: make(chan struct{})}
		put(t, r.spy.Device, "f", noise(1, block))
		r.Disk = disk.New(r.spy)
		test(t, r)
		must(t, r.Close())
	})
}

func (r rig) read(class disk.Class) error {
	_, err := r.ReadAt(class, "f", make([]byte, block), 0)
	return err
}

func (r rig) release() {
	r.drive.Release()
	synctest.Wait()
}

// spy counts what is open and what is in flight. Reads of "stuck" wait for unstick.
type spy struct {
	disk.Device
	files, reads atomic.Int64
	unstick      chan struct{}
}

func (s *spy) ReadAt(name string, p []byte, off int64) (int, error) {
	s.reads.Add(1)
	defer s.reads.Add(-1)
	if name == "stuck" {
		<-s.unstick
	}
	return s.Device.ReadAt(name, p, off)
}

func (s *spy) Create(name string) (disk.File, error) {
	f, err := s.Device.Create(name)
	if err == nil {
		s.files.Add(1)
	}
	return spiedFile{f, s}, err
}

type spiedFile struct {
	disk.File
	spy *spy
}

func (f spiedFile) Close() error {
	f.spy.files.Add(-1)
	return f.File.Close()
}

func wantOneDeadline(t *testing.T, start time.Time) {
	t.Helper()
	if waited := time.Since(start); waited < 9*time.Second || waited > 10*time.Second {
		t.Errorf("waited %v of simulated time, want one deadline", waited)
	}
}

func TestEveryCallHasADeadline(t *testing.T) {
	const class = disk.Foreground
	for name, call := range map[string]func(rig, disk.File) error{
		"Open":       func(r rig, _ disk.File) error { _, err := disk.Open(r.machine.Open, "/d"); return err },
		"Probe":      func(r rig, _ disk.File) error { return r.Probe("") },
		"Lock":       func(r rig, _ disk.File) error { return r.Lock() },
		"Space":      func(r rig, _ disk.File) error { _, err := r.Space(); return err },
		"List":       func(r rig, _ disk.File) error { _, err := r.List(class, "."); return err },
		"Mkdir":      func(r rig, _ disk.File) error { return r.Mkdir(class, "dir") },
		"SyncDir":    func(r rig, _ disk.File) error { return r.SyncDir(class, ".") },
		"Create":     func(r rig, _ disk.File) error { _, err := r.Create(class, "g"); return err },
		"ReadAt":     func(r rig, _ disk.File) error { return r.read(class) },
		"Background": func(r rig, _ disk.File) error { return r.read(disk.Background) },
		"Rename":     func(r rig, _ disk.File) error { return r.Rename(class, "f", "g") },
		"Remove":     func(r rig, _ disk.File) error { return r.Remove(class, "f") },
		"ReadFile":   func(r rig, _ disk.File) error { _, err := r.ReadFile(class, "f", block); return err },
		"WriteFile":  func(r rig, _ disk.File) error { return r.WriteFile(class, "f", nil) },
		"WriteAt":    func(_ rig, f disk.File) error { return f.WriteAt(0, []byte("x")) },
		"Sync":       func(_ rig, f disk.File) error { return f.Sync() },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(t *testing.T, r rig) {
				f, err := r.Create(class, "open")
				must(t, err)
				r.drive.Hang()
				start := time.Now()
				wantError(t, call(r, f), disk.ErrHung)
				_ = f.Close()
				wantOneDeadline(t, start)
				r.release()
				if n := r.spy.files.Load(); n != 0 {
					t.Errorf("%d files are open after the hang", n)
				}
			})
		})
	}
}

func TestAHangCostsOneWaitAndFewThreads(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		r.drive.Hang()
		start := time.Now()
		var callers sync.WaitGroup
		for i := range 200 {
			callers.Go(func() {
				time.Sleep(time.Duration(i) * 40 * time.Millisecond)
				if err := r.read(disk.Class(i % 2)); !errors.Is(err, disk.ErrHung) {
					t.Errorf("read: %v", err)
				}
			})
		}
		callers.Wait()
		wantError(t, r.Probe(""), disk.ErrHung)
		wantOneDeadline(t, start)
		if n := r.spy.reads.Load(); n > 20 || !r.Health().Hung() {
			t.Errorf("%d reads are stuck; health %+v", n, r.Health())
		}
		r.release()
		must(t, r.read(disk.Foreground))
		must(t, r.read(disk.Background))
	})
}

func TestCallsThatOvertakeDoNotHideAStuckOne(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		go func() { _, _ = r.ReadAt(disk.Foreground, "stuck", nil, 0) }()
		synctest.Wait()
		start := time.Now()
		for r.read(disk.Foreground) == nil && time.Since(start) < time.Minute {
			time.Sleep(100 * time.Millisecond)
			synctest.Wait()
		}
		wantOneDeadline(t, start)

		time.Sleep(time.Hour)
		wantError(t, r.read(disk.Foreground), disk.ErrHung)
		close(r.spy.unstick)
		synctest.Wait()
		must(t, r.read(disk.Foreground))
	})
}

func TestASlowDiskIsNotHungAndItsBacklogIsBounded(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		r.drive.SetDelay(9 * time.Second)
		var served atomic.Int64
		var callers sync.WaitGroup
		for range 2000 {
			callers.Go(func() {
				if r.read(disk.Foreground) == nil {
					served.Add(1)
				}
			})
		}
		callers.Wait()
		if n := served.Load(); n < 1000 || n > 1100 || r.Health().ReadErrors > 0 {
			t.Errorf("served %d reads; health %+v", n, r.Health())
		}
	})
}

func TestCloseKeepsTheLockUntilStuckCallsReturn(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		must(t, r.Lock())
		go func() { _, _ = r.ReadAt(disk.Foreground, "stuck", nil, 0) }()
		synctest.Wait()
		start := time.Now()
		wantError(t, r.Close(), disk.ErrHung)
		wantOneDeadline(t, start)

		next := open(t, r.machine.Open, "/d")
		wantError(t, next.Lock(), disk.ErrLocked)
		close(r.spy.unstick)
		synctest.Wait()
		must(t, next.Lock())
	})
}

func TestCloseFinishesRunningCallsAndRefusesTheRest(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		r.drive.SetDelay(time.Second)
		results := make(chan error, 100)
		for range cap(results) {
			go func() { results <- r.read(disk.Foreground) }()
		}
		synctest.Wait()
		running := r.spy.reads.Load()
		must(t, r.Close())
		for range cap(results) {
			if err := <-results; err == nil {
				running--
			} else {
				wantError(t, err, fs.ErrClosed)
			}
		}
		if running != 0 {
			t.Errorf("%d running reads failed", running)
		}
		wantError(t, r.Probe(""), fs.ErrClosed)
	})
}
