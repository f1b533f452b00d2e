package simdisk_test

import (
	"io"
	"io/fs"
	"math/bits"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
)

func (r *rig) readByte(off int64) error {
	_, err := r.device.ReadAt("a", make([]byte, 1), off)
	return err
}

func TestCapacity(t *testing.T) {
	r := newRig(t, 1)
	r.drive.SetCapacity(2 * block)
	f := r.put("a", "1")
	r.put("b", "2")
	r.must(f.WriteAt(block-1, []byte("x")))
	r.want(f.WriteAt(block, []byte("x")), syscall.ENOSPC)
	r.must(r.device.Remove("b"))
	if space, _ := r.device.Space(); space.Total != 2*block || space.Free != block {
		t.Errorf("space %+v", space)
	}
	r.must(f.WriteAt(block, []byte("x")))
}

func TestOutages(t *testing.T) {
	r := newRig(t, 1)
	f := r.put("a", "1")
	r.drive.Vanish()
	r.want(r.device.Probe(""), fs.ErrNotExist)
	r.want(r.readByte(0), syscall.EIO)
	_, err := r.machine.Open("/d")
	r.want(err, fs.ErrNotExist)
	r.drive.Return()

	r.drive.SetReadOnly(true)
	r.must(r.readByte(0))
	r.want(f.WriteAt(0, []byte("2")), syscall.EROFS)
	r.want(r.device.Mkdir("d"), syscall.EROFS)
	r.drive.SetReadOnly(false)

	r.drive.FailEvery(2)
	if first, second := f.Sync(), f.Sync(); (first == nil) == (second == nil) {
		t.Errorf("a flapping drive answered %v, then %v", first, second)
	}
	r.drive.FailEvery(0)

	r.drive.Wipe()
	r.want(r.device.Probe("a"), fs.ErrNotExist)
	r.drive.PowerCut()
	r.want(f.Sync(), simdisk.ErrDead)
	r.wantState("")
}

func TestHeldCallsLandAtReleaseAndDieAtACrash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 1)
		f, result := r.put("a", "1"), make(chan error)
		hold := func(data string) {
			r.drive.Hang()
			go func() { result <- f.WriteAt(0, []byte(data)) }()
			synctest.Wait()
		}
		hold("2")
		r.wantState("a=1")
		r.drive.Release()
		r.must(<-result)
		hold("3")
		r.machine.Kill()
		r.want(<-result, simdisk.ErrDead)
		r.wantState("a=2")
	})
}

func TestLies(t *testing.T) {
	r := newRig(t, 1)
	f := r.putDurably("a", "1")
	r.must(f.WriteAt(0, []byte("22")))
	r.drive.FailNextSync()
	r.want(f.Sync(), syscall.EIO)
	r.must(f.Sync())
	r.wantState("a=1\x00")

	r.drive.DropNextWrite()
	r.must(f.WriteAt(0, []byte("3")))
	r.wantState("a=1\x00")

	r.drive.MisdirectNextWrite()
	r.must(f.WriteAt(0, []byte("4")))
	r.wantState("a=1" + strings.Repeat("\x00", block-1) + "4")
}

func TestDamage(t *testing.T) {
	r := newRig(t, 1)
	r.put("a", "123")
	r.putDurably("b", "4")
	r.drive.Truncate("a", 1)
	r.drive.Overwrite("a", 2, []byte("5"))
	r.drive.Swap("a", r.drive, "b")
	r.machine.PowerCut()
	r.wantState("a=4 b=1\x005")

	r.drive.FlipBit("a", 0)
	if flipped := bits.OnesCount8(r.drive.Contents("a")[0] ^ '4'); flipped != 1 {
		t.Errorf("%d bits flipped", flipped)
	}
	r.reopen()
	r.drive.Truncate("a", 3*block)
	r.drive.BreakBlock("a", block+7)
	r.must(r.readByte(block - 1))
	r.want(r.readByte(block), syscall.EIO)
	r.must(r.readByte(2 * block))
}

func TestSnapshotsDoNotChange(t *testing.T) {
	r := newRig(t, 1)
	f := r.put("a", "1")
	snapshot := r.drive.Snapshot()
	r.must(f.WriteAt(0, []byte("2")))
	r.put("b", "3")
	for range 2 {
		r.drive.Restore(snapshot)
		r.machine.PowerCut()
		r.wantState("a=1")
		r.machine.Drive("/d/").FlipBit("a", 0)
	}
}

func TestCounters(t *testing.T) {
	r := newRig(t, 1)
	r.putDurably("a", "123")
	r.must(r.device.Probe("a"))
	r.must(r.readByte(0))
	r.want(r.readByte(3), io.EOF)
	want := simdisk.Counters{Requests: 6, Reads: 2, Writes: 1, Syncs: 2, BytesRead: 1, BytesWritten: 3}
	if got := r.drive.Counters(); got != want {
		t.Errorf("counters %+v, want %+v", got, want)
	}
}
