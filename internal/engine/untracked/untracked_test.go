package untracked

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// holdings says which fragment each member has a file of. Members that are not in it must not be asked.
type holdings map[uint32]int

func (h holdings) Identify(_ context.Context, member uint32, _ segment.Info) int {
	fragment, expected := h[member]
	if !expected {
		panic(fmt.Sprint("member ", member, " was asked for a copy"))
	}
	return fragment
}

// fixedPool has members and no disks.
type fixedPool struct {
	root    pool.Root
	members []pool.Member
}

func (p *fixedPool) Root() *pool.Root       { return &p.root }
func (p *fixedPool) Members() []pool.Member { return slices.Clone(p.members) }
func (*fixedPool) Disk(uint32) *disk.Disk   { return nil }

func onlineMembers(count uint32) *fixedPool {
	p := &fixedPool{}
	for number := range count {
		m := pool.Member{Record: pool.Record{Number: number}, Disk: new(disk.Disk), State: pool.Online}
		m.ID[0] = byte(number)
		p.members = append(p.members, m)
	}
	return p
}

var quiet = slog.New(slog.DiscardHandler)

func expectMembers(t *testing.T, members []pool.Member, want ...uint32) {
	t.Helper()
	var got []uint32
	for _, m := range members {
		got = append(got, m.Number)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got members %v, want %v", got, want)
	}
}

func TestAfterACrashEveryDiskIsSuspectUntilCleared(t *testing.T) {
	p := onlineMembers(2)
	if f := New(p, nil, quiet); f.Pending() || len(f.Suspects()) > 0 {
		t.Error("a clean pool has work pending")
	}
	p.root.Dirty = true
	f := New(p, nil, quiet)
	if !f.TakeSweepRequest() || f.TakeSweepRequest() {
		t.Error("want exactly one sweep")
	}
	expectMembers(t, f.Suspects(), 0, 1)
	f.Unmark(0, f.Marks())
	expectMembers(t, f.Suspects(), 1)
	if !f.Pending() {
		t.Error("the next mount would forget the member that is still marked")
	}
	p.members = p.members[:1]
	if f.Pending() {
		t.Error("a disk that has left keeps the pool dirty")
	}
}

func TestEarlierWorkCannotClearALaterMark(t *testing.T) {
	f := New(onlineMembers(1), nil, quiet)
	f.Mark(0)
	earlier := f.Marks()
	f.Unmark(0, earlier)
	f.Mark(0)
	f.Unmark(0, earlier)
	expectMembers(t, f.Suspects(), 0)
}

func TestADiskThatWasAwayIsSuspect(t *testing.T) {
	p := onlineMembers(3)
	p.members[0].Unchecked = true
	p.members[2].Out = true // back, though no root says so yet
	expectMembers(t, New(p, nil, quiet).Suspects(), 0, 2)
}

func TestCopiesAreSoughtOnlyWhereTheyMayBe(t *testing.T) {
	p := onlineMembers(6)
	p.members[5].Disk, p.members[5].State = nil, pool.Missing
	found := holdings{1: 0, 2: segment.Junk, 3: segment.NoFile, 5: segment.Unasked}
	f := New(p, found, quiet)
	for member := range uint32(4) {
		f.Mark(member)
	}
	row := segment.Info{Fragments: []segment.Fragment{{Disk: 0}}}

	info := row.Clone()
	junk := f.FindCopies(t.Context(), &info)
	want := []segment.Copy{{Fragment: 0, Disk: 1}, {Fragment: segment.Unasked, Disk: 5}}
	if !slices.Equal(info.OldCopies, want) || !slices.Equal(junk, []uint32{2}) {
		t.Errorf("got copies %v and junk on %v", info.OldCopies, junk)
	}
	if _, worthARead := f.WithSurplus(row); !worthARead {
		t.Error("the surplus copy is not offered")
	}
	found[1] = segment.NoFile
	if more, worthARead := f.WithSurplus(row); worthARead {
		t.Errorf("%v is offered, though none of it can be read", more.OldCopies)
	}
}

func TestAFailedRemovalIsLeftToASweep(t *testing.T) {
	const name = pool.MetadataDir + "/1"
	r := pooltest.New(t, 1, "rs:2,1", 3)
	f := New(r.Pool, nil, quiet)
	for member := range uint32(3) {
		r.Must(r.Pool.Disk(member).WriteFile(disk.Foreground, name, []byte("x")))
	}
	f.Remove([]uint32{0, 99}, name)
	if f.Pending() || slices.Contains(r.Drive(0).Files(), name) {
		t.Errorf("after a removal: pending %v, files %q", f.Pending(), r.Drive(0).Files())
	}
	r.Drive(1).SetReadOnly(true)
	f.Remove([]uint32{1, 2}, name)
	if !f.TakeSweepRequest() || slices.Contains(r.Drive(2).Files(), name) {
		t.Error("one failure must request a sweep, and not stop the other removal")
	}
	r.Pool.Probe()
	f.RemoveObsolete(r.Pool.Members()[1], name)
	if f.Pending() {
		t.Error("a read-only disk would be swept for ever")
	}
}

func TestADiskThatCannotBeListedDoesNotPassForEmpty(t *testing.T) {
	r := pooltest.New(t, 1, "rs:2,1", 3)
	r.Drive(1).FailEvery(1)
	_, listed := New(r.Pool, nil, quiet).List(r.Pool.Members(), "absent")
	expectMembers(t, listed, 0, 2)
}
