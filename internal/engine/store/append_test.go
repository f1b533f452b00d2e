package store_test

import (
	"bytes"
	"errors"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

const chunk = 256 << 10

// A smallPool is a mirror of the least size. Its files are one chunk each, filled with the inode's low byte.
type smallPool struct {
	*store.Store
	t       *testing.T
	machine *simdisk.Machine
}

func newSmallPool(t *testing.T) smallPool {
	p, disks := smallPool{t: t, machine: simdisk.NewMachine(1)}, []string{"/a", "/b"}
	for _, path := range disks {
		p.machine.Add(path).SetCapacity(pool.MinSize + 1<<20)
	}
	code, err := lrc.Default(len(disks))
	p.must(err)
	_, err = store.Create(disks, store.CreateOptions{Code: code, Opener: p.machine.Open})
	p.must(err)
	p.Store, err = store.Open(disks, store.Options{IndexDir: t.TempDir(), Opener: p.machine.Open})
	p.must(err)
	t.Cleanup(func() { p.must(p.Close()) })
	return p
}

func (p smallPool) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func contentOf(inode uint64) []byte { return bytes.Repeat([]byte{byte(inode)}, chunk) }

func (p smallPool) write(inode uint64) (at meta.Place, err error) {
	err = p.Append(inode, 0, contentOf(inode), func(tx *meta.Tx, place meta.Place) error {
		at = place
		tx.SetExtent(inode, meta.Extent{Length: chunk, Place: place})
		return nil
	})
	return at, err
}

// fill writes files from an inode on, until the pool is full, and returns the inode that was refused.
func (p smallPool) fill(inode uint64) uint64 {
	for ; ; inode++ {
		if _, err := p.write(inode); errors.Is(err, syscall.ENOSPC) {
			return inode
		} else if err != nil {
			p.t.Fatal(err)
		}
	}
}

func (p smallPool) holds(inode uint64) {
	p.t.Helper()
	got := make([]byte, chunk)
	_, err := p.Read(inode, got, 0, func(*meta.Tx, uint64) (meta.Inode, error) { return meta.Inode{Size: chunk}, nil })
	if err != nil || !bytes.Equal(got, contentOf(inode)) {
		p.t.Fatalf("file %d does not read as it was written: %v", inode, err)
	}
}

func TestWriterMakesRoomAndGetsENOSPCOnlyWhenThereIsNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const first = 100
		p := newSmallPool(t)
		end := p.fill(first)
		if again := p.fill(end); again != end {
			t.Fatalf("there was room for %d more files after ENOSPC", again-end)
		}
		// Every segment keeps half of its bytes, so only compaction can free the rest.
		var deleted uint64
		for inode := uint64(first); inode < end; inode += 2 {
			p.must(p.Update(func(tx *meta.Tx) error {
				tx.Punch(inode, 0, chunk)
				return nil
			}))
			deleted++
		}
		last := p.fill(end)
		if written := last - end; deleted == 0 || written < deleted*3/4 {
			t.Errorf("%d files fit in the room of %d", written, deleted)
		}
		for inode := uint64(first + 1); inode < last; inode++ {
			if inode%2 == 1 || inode >= end {
				p.holds(inode)
			}
		}
	})
}

func TestWritersThatWaitTogetherShareOneNewSegment(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newSmallPool(t)
		// The first segment needs a change of the root, so every writer arrives while that is under way.
		p.machine.Drive("/a").SetDelay(time.Millisecond)
		var writers sync.WaitGroup
		places, errs := make([]meta.Place, 4), make([]error, 4)
		for i := range places {
			writers.Go(func() { places[i], errs[i] = p.write(uint64(100 + i)) })
		}
		writers.Wait()
		p.must(errors.Join(errs...))
		for i, at := range places {
			if next := p.SegmentIDs.Next(); at.Segment != places[0].Segment || next != at.Segment+1 {
				t.Errorf("the files are at %v, and the next segment is %d", places, next)
			}
			p.holds(uint64(100 + i))
		}
	})
}
