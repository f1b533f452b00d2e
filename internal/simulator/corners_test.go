package simulator

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/volume"
)

// These are states that random steps on small files do not reach.

func TestAJournalThatBeginsWithATailAloneRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "rs:2,1", 3)
		file := r.create(1)[0]
		r.must(r.put(file, 0, 100))
		r.must(r.Sync())
		if r.put(file+1, 0, 10) == nil {
			t.Fatal("a write to no file should append its bytes, and then fail")
		}
		_, err := r.store.Repairer.RewriteMetadata(t.Context())
		r.must(err)
		r.must(r.put(file, 100, 100))
		r.must(r.Sync())
		r.machine.PowerCut()
		_ = r.Close() // its drives are dead
		r.open()
		if n, err := r.Read(file, make([]byte, 300), 0); n != 200 {
			t.Errorf("%d bytes are left: %v", n, err)
		}
	})
}

func TestALongTailIsJournalledOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "lrc:6,2,2", 10, 1024)
		file := r.create(1)[0]
		r.must(r.put(file, 0, 5500<<10))
		r.must(r.Sync())
		r.must(r.Sync()) // starts the journal that follows the one it outgrew
		did, _ := r.during(func() {
			for off := range int64(5) {
				r.must(r.put(file, off, 1))
				r.must(r.Sync())
			}
		})
		if did.BytesWritten > mebibyte {
			t.Errorf("five fsyncs of a byte wrote %d", did.BytesWritten)
		}
	})
}

func TestAJournalWithABadCopyIsRetired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "rs:2,1", 3)
		r.create(1)
		r.must(r.Sync())
		first := r.store.Pool.Root().Journal
		r.drives[first.Disks[0]].FlipBit(first.Name(), 20)
		_, flawed, err := r.store.Repairer.CheckMetadata(t.Context(), disk.Foreground)
		r.must(err)
		r.must(r.Sync())
		if now := r.store.Pool.Root().Journal; flawed != 1 || now != nil && now.ID == first.ID {
			t.Errorf("%d copies are bad, and the journal is %+v", flawed, now)
		}
	})
}

func TestTheSmallestMirrorTakesTheLargestWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "mirror:2", 2, 30)
		r.must(r.put(r.create(1)[0], 0, mebibyte))
	})
}

func TestRepairLeavesAFullPoolRoomToCompact(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const piece = 32 << 10
		r := newRig(t, "rs:2,1", 4, 48)
		files := r.create(2)
		for off := int64(0); r.put(files[0], off, piece) == nil && r.put(files[1], off, piece) == nil; {
			off += piece
		}
		r.must(r.store.Committer.Seal())
		r.drives[0].Vanish()
		r.repair()
		_, err := r.SetAttr(files[0], volume.Change{Size: new(int64(0))})
		r.must(err)
		for off := range int64(5) {
			r.must(r.put(files[0], off*mebibyte, mebibyte))
		}
	})
}

func TestRepairDoesNotOverfillADiskThatWasAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "mirror:2", 2, 40, 128)
		r.drives[0].Vanish()
		time.Sleep(2 * time.Second)
		r.write(r.create(1), 50*mebibyte)
		r.drives[0].Return()
		report, small := r.repair(), r.store.Pool.Members()[0]
		if report.BytesWritten < 30*mebibyte || report.Unplaced == 0 || small.State != pool.Online || small.Errors.Write > 0 {
			t.Errorf("%+v, and the disk is %s after %d failed writes", report, small.State, small.Errors.Write)
		}
	})
}

func TestHalfAMirrorTellsItsFreeSpace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "mirror:2", 2, 128)
		whole := r.store.Space()
		r.drives[0].Vanish()
		time.Sleep(2 * time.Second)
		if half := r.store.Space(); half.Free < whole.Free*99/100 || half.Free > whole.Total {
			t.Errorf("with both disks %+v, and with one %+v", whole, half)
		}
	})
}
