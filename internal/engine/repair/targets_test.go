package repair

import (
	"fmt"
	"maps"
	"testing"

	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// newMember has a slot and a fault domain of its own.
func newMember(number uint32) pool.Member {
	tags := pool.Tags{FaultDomain: fmt.Sprint(number)}
	return pool.Member{Record: pool.Record{Number: number, Slot: int(number), Tags: tags}, State: pool.Online}
}

// newLayout returns six disks, and a segment on the first three.
func newLayout(t *testing.T) ([]pool.Member, segment.Info) {
	var members []pool.Member
	for number := range uint32(6) {
		members = append(members, newMember(number))
	}
	return members, segment.Info{
		Code: pooltest.Code(t, "rs:2,1"), SymbolBlocks: 4, Length: 1 << 20, Sealed: true,
		Fragments: []segment.Fragment{{Disk: 0}, {Disk: 1}, {Disk: 2}},
	}
}

type homes = map[int]uint32 // by fragment

func hasHomes(t *testing.T, targets map[int]pool.Member, want homes) {
	t.Helper()
	got := homes{}
	for fragment, target := range targets {
		got[fragment] = target.Number
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTargetIsTheOwnDiskThenItsReplacementThenTheSafestAndIdlestSpare(t *testing.T) {
	for name, c := range map[string]struct {
		change    func([]pool.Member)
		preferred map[int]pool.Member
		queued    map[uint32]int
		want      homes
	}{
		"roomiest":    {want: homes{0: 3, 1: 4}},
		"idlest":      {queued: map[uint32]int{3: 2, 4: 1}, want: homes{0: 5, 1: 4}},
		"replacement": {change: func(m []pool.Member) { m[3].Slot = 1 }, want: homes{0: 4, 1: 3}},
		"own disk": {
			change: func(m []pool.Member) { m[3].Slot = 1 }, preferred: map[int]pool.Member{1: newMember(1)},
			want: homes{0: 3, 1: 1},
		},
		"safest, though busy": {
			change: func(m []pool.Member) { m[3].FaultDomain = "2" }, queued: map[uint32]int{4: 1, 5: 1},
			want: homes{0: 4, 1: 5},
		},
		"apart from each other": {change: func(m []pool.Member) { m[4].FaultDomain = "3" }, want: homes{0: 3, 1: 5}},
	} {
		t.Run(name, func(t *testing.T) {
			members, info := newLayout(t)
			if c.change != nil {
				c.change(members)
			}
			choice := targetChoice{disks: diskmap.Of(members), info: info, preferred: c.preferred, spares: members[3:]}
			hasHomes(t, choice.make([]int{0, 1}, func(member uint32) int { return c.queued[member] }), c.want)
		})
	}
}

func TestSpareTakesOneFragmentAtMost(t *testing.T) {
	members, info := newLayout(t)
	choice := targetChoice{disks: diskmap.Of(members), info: info, spares: members[5:]}
	hasHomes(t, choice.make([]int{0, 1}, func(uint32) int { return 0 }), homes{0: 5})
}

func TestFragmentMovesOnlyIfThatNarrowsAGapAndAddsNoRisk(t *testing.T) {
	for name, c := range map[string]struct {
		room   []int64 // in fragments, of the disks from the last to the first
		domain string  // of the last
		want   homes
	}{
		"even":            {[]int64{9, 9, 9, 9, 9, 9}, "5", homes{}},
		"would move back": {[]int64{9, 9, 9, 8, 8, 8}, "5", homes{}},
		"one empty":       {[]int64{9, 3, 3, 3, 3, 2}, "5", homes{0: 5}},
		"two empty":       {[]int64{9, 8, 4, 4, 3, 2}, "5", homes{0: 5, 1: 4}},
		"shared domain":   {[]int64{9, 3, 3, 3, 3, 2}, "2", homes{2: 5}},
	} {
		t.Run(name, func(t *testing.T) {
			members, info := newLayout(t)
			members[5].FaultDomain = c.domain
			var roomiest []pool.Candidate
			for i, room := range c.room {
				roomiest = append(roomiest, pool.Candidate{Member: members[5-i], Room: room * info.FragmentSize()})
			}
			hasHomes(t, emptierDisks(diskmap.Of(members), info, roomiest), c.want)
		})
	}
}
