package simdisk_test

import (
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
)

// startRead reads a byte of "a" in the background. The function returned checks when and how the read ends.
func (r *rig) startRead(off int64) (wantEnd func(after time.Duration, want error)) {
	began, result := time.Now(), make(chan error)
	var took time.Duration
	go func() {
		err := r.readByte(off)
		took = time.Since(began)
		result <- err
	}()
	synctest.Wait()
	return func(after time.Duration, want error) {
		r.Helper()
		r.want(<-result, want)
		if took != after {
			r.Errorf("the read took %v, want %v", took, after)
		}
	}
}

// askCache makes the calls that need no medium, and checks that they answer at once.
func (r *rig) askCache() {
	r.Helper()
	began := time.Now()
	r.must(r.device.Probe("a"))
	r.must(r.device.Lock())
	_, err := r.device.Space()
	r.must(err)
	_, err = r.machine.Open("/d")
	r.must(err)
	if took := time.Since(began); took != 0 {
		r.Errorf("the cache took %v to answer", took)
	}
}

func TestTheFirstRequestWakesASleepingDrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 1)
		r.put("a", "1")
		r.drive.Sleep(20 * time.Second)
		r.askCache()
		time.Sleep(time.Hour)
		if !r.drive.Asleep() {
			t.Error("the drive woke with no request")
		}
		first := r.startRead(0)
		time.Sleep(5 * time.Second)
		r.askCache()
		second := r.startRead(0)
		first(20*time.Second, nil)
		second(15*time.Second, nil)
		r.startRead(0)(0, nil)
		if r.drive.Asleep() {
			t.Error("the drive sleeps on")
		}
	})
}

func TestAStallEndsWithTimeWithEndFaultsOrAtACrash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 1)
		r.put("a", "1")
		r.drive.Stall(time.Minute)
		r.askCache()
		time.Sleep(20 * time.Second)
		r.startRead(0)(40*time.Second, nil)

		r.drive.Stall(time.Minute)
		read := r.startRead(0)
		r.drive.EndFaults()
		read(0, nil)

		r.drive.Stall(time.Minute)
		read = r.startRead(0)
		r.machine.Kill()
		read(0, simdisk.ErrDead)
		r.reopen()
		r.startRead(0)(time.Minute, nil)
	})
}

func TestADeadDriveAnswersOnlyFromTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 1)
		f := r.putDurably("a", "1")
		r.drive.Die()
		r.want(r.readByte(0), syscall.EIO)
		r.want(f.WriteAt(0, []byte("2")), syscall.EIO)
		r.want(f.Sync(), syscall.EROFS)
		r.want(r.device.Mkdir("d"), syscall.EROFS)
		r.want(r.readByte(0), syscall.EIO)
		r.askCache()
		_, err := r.device.List(".")
		r.must(err)
		r.drive.EndFaults()
		r.must(r.readByte(0))
		r.must(f.Sync())
		r.wantState("a=1")
	})
}

func TestASlowBadBlockHoldsUpTheDrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 1)
		r.put("a", "1")
		r.drive.Truncate("a", 2*block)
		r.drive.BreakBlockSlowly("a", block, 15*time.Second)
		r.startRead(0)(0, nil)
		bad, good, badAgain, last := r.startRead(block), r.startRead(0), r.startRead(block+1), r.startRead(0)
		bad(15*time.Second, syscall.EIO)
		good(15*time.Second, nil)
		badAgain(30*time.Second, syscall.EIO)
		last(30*time.Second, nil)
		if got := r.drive.Counters().SlowFailures; got != 2 {
			t.Errorf("%d slow failures counted, want 2", got)
		}
	})
}

func TestReadableBlocks(t *testing.T) {
	r := newRig(t, 1)
	r.put("a", "1")
	r.drive.Overwrite("a", 2*block, []byte("23"))
	r.drive.BreakBlock("a", block)
	r.drive.Die()
	contents := r.drive.Contents("a")
	want := [][]byte{contents[:block], nil, []byte("23")}
	if !slices.EqualFunc(r.drive.ReadableBlocks("a"), want, slices.Equal) {
		t.Error("want every block but the second")
	}
	if got := r.drive.ReadableBlocks("b"); got != nil {
		t.Errorf("%d blocks of a file that is not there", len(got))
	}
}
