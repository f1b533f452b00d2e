package space

import (
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/speed"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

const diskSize = 256 << 20

// A fakePool is disks whose free space changes only when the test says so. It is their Index too.
type fakePool struct {
	*testing.T
	root     pool.Root
	code     *lrc.Code
	members  []pool.Member
	assigned map[uint32]int64
	ledger   *Ledger
}

func (p *fakePool) Root() *pool.Root       { return &p.root }
func (p *fakePool) Code() *lrc.Code        { return p.code }
func (p *fakePool) Members() []pool.Member { return slices.Clone(p.members) }
func (*fakePool) MeasureSpace()            { runtime.Gosched() }
func (*fakePool) Quorum() error            { return nil }

func (p *fakePool) Usage(*pool.Root, []pool.Member) (map[uint32]int64, error) {
	return maps.Clone(p.assigned), nil
}

// newFakePool has three disks under rs:2,1.
func newFakePool(t *testing.T) *fakePool {
	made := pooltest.New(t, 1, "rs:2,1", 3).Pool
	p := &fakePool{T: t, code: made.Code(), members: made.Members(), assigned: map[uint32]int64{}}
	p.ledger = NewLedger(p, p, new(speed.Judge))
	p.setFree(diskSize)
	return p
}

func (p *fakePool) setFree(free int64) {
	for i := range p.members {
		p.members[i].Space = disk.Space{Total: diskSize, Free: free}
	}
}

func (p *fakePool) reserve(purpose Purpose) *Reservation {
	p.Helper()
	r, err := p.ledger.Reserve(purpose)
	if err != nil {
		p.Fatal(err)
	}
	return r
}

// grants reports whether a segment could be had now.
func (p *fakePool) grants(purpose Purpose) bool {
	p.Helper()
	r, err := p.ledger.Reserve(purpose)
	if err == nil {
		r.Release()
	} else if !errors.Is(err, pool.ErrFull) {
		p.Fatal(err)
	}
	return err == nil
}

func fragmentSize(r *Reservation, length int64) int64 {
	info := r.Layout
	info.Length = length
	return info.FragmentSize()
}

func TestNoRoomIsPromisedTwice(t *testing.T) {
	p := newFakePool(t)
	var writers sync.WaitGroup
	for range 100 { // more than there is room for
		writers.Go(func() { _, _ = p.ledger.Reserve(NewData) })
	}
	writers.Wait()
	open, promised := p.ledger.openReservations(), int64(0)
	for _, r := range open {
		promised += fragmentSize(r, r.Capacity) // on each disk
	}
	if room := int64(diskSize - diskSize/reservesPerDisk); promised > room || promised < room-minFragment {
		t.Errorf("%d bytes of each disk are promised, and it has room for %d", promised, room)
	}
	if p.grants(NewData) {
		t.Error("there is room for another segment")
	}
	open[0].Release()
	open[1].Release()
	if !p.grants(NewData) {
		t.Error("what was released is not given out again")
	}
}

func TestEachKindOfWriterLeavesRoomForThoseThatFreeSpace(t *testing.T) {
	p := newFakePool(t)
	var refused []string
	note := func(what string, granted bool) {
		if !granted && !slices.Contains(refused, what) {
			refused = append(refused, what)
		}
	}
	for free := int64(diskSize / 8); free > minFragment; free -= 256 << 10 {
		p.setFree(free)
		p.ledger.Refresh()
		// In the opposite order, so that a tie shows.
		note("rescues", p.grants(RescuedData))
		note("moves", p.grants(MovedData))
		note("metadata", !p.ledger.MetadataFull())
		note("data", p.grants(NewData))
	}
	if want := []string{"data", "metadata", "moves", "rescues"}; !slices.Equal(refused, want) {
		t.Errorf("as the disks fill, they refuse %q, want %q", refused, want)
	}
}

func TestRoomIsKeptForTheNextCheckpoint(t *testing.T) {
	p := newFakePool(t)
	p.setFree(diskSize / 4)
	before := p.grants(NewData)
	p.root.Checkpoint = &pool.File{Size: diskSize / 4}
	if !before || p.grants(NewData) {
		t.Error("the size of the metadata makes no difference")
	}
}

func TestOnlyLostDisksLowerTheTolerance(t *testing.T) {
	for _, c := range []struct {
		state   pool.State // of two disks out of three, which have no room
		purpose Purpose
		granted bool
	}{
		{pool.Online, NewData, false},
		{pool.Full, NewData, false},
		{pool.Full, MovedData, false},
		{pool.Full, RescuedData, true},
		{pool.Missing, NewData, true},
	} {
		t.Run(fmt.Sprint(c.state, c.purpose), func(t *testing.T) {
			p := newFakePool(t)
			for i := range 2 {
				p.members[i].State, p.members[i].Space.Free = c.state, 0
			}
			if got := p.grants(c.purpose); got != c.granted {
				t.Fatalf("granted: %v", got)
			}
			if !c.granted {
				return
			}
			layout := p.reserve(c.purpose).Layout
			for _, f := range layout.Fragments {
				if (f.State == segment.Missing) != (f.Disk != 2) || layout.Code.Tolerance() != 1 {
					t.Errorf("%v on %v: repair could not restore the tolerance", layout.Code, layout.Fragments)
				}
			}
		})
	}
}

func TestAFullDiskShortensTheCodeAndKeepsItsTolerance(t *testing.T) {
	p := newFakePool(t)
	p.members[1].Space.Free = 0
	layout := p.reserve(NewData).Layout
	if slices.Contains(layout.Holders(), 1) || layout.Code.Tolerance() != 1 {
		t.Errorf("got %v on %v", layout.Code, layout.Fragments)
	}
}

func TestACapCountsEachByteOnceThroughASegmentsLife(t *testing.T) {
	p := newFakePool(t)
	for i := range p.members {
		p.members[i].Cap = diskSize / 2
	}
	room := func() int64 {
		candidates, err := p.ledger.Candidates()
		if err != nil {
			t.Fatal(err)
		}
		return candidates[0].Room
	}
	empty := room()
	r := p.reserve(NewData)
	expect := func(when string, length int64) {
		t.Helper()
		if got, want := empty-room(), fragmentSize(r, length); got != want {
			t.Errorf("%s, the segment takes %d bytes of a disk, want %d", when, got, want)
		}
	}
	expect("reserved", r.Capacity)
	half := r.Capacity / 2
	r.Appended(half)
	expect("half written", r.Capacity)
	for _, m := range p.members {
		p.assigned[m.Number] = fragmentSize(r, half)
	}
	r.Recorded(half)
	expect("recorded", r.Capacity)
	r.Release()
	expect("sealed", half)
}

func TestFreeSpaceIsWhatCanBeWritten(t *testing.T) {
	p := newFakePool(t)
	told := p.ledger.Space(0, 0).Free
	var granted int64
	for p.grants(NewData) {
		granted += p.reserve(NewData).Capacity
	}
	if max(told-granted, granted-told) > told/50 {
		t.Errorf("%d bytes were said to be free, and %d could be reserved", told, granted)
	}
	if got := p.ledger.Space(0, 1000).Free; got < granted+1000 {
		t.Errorf("%d bytes are free, which leaves out open segments or dead bytes", got)
	}
}
