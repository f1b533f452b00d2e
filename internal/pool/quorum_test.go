package pool

import (
	"slices"
	"testing"

	"github.com/google/uuid"
)

func TestRootsOfOneAgeNeedTheQuorumsOfBoth(t *testing.T) {
	all := []uint32{0, 1, 2, 3, 4}
	rootOf := func(seq uint64, voters, prior []uint32) *Root {
		root := &Root{Seq: seq, PriorVoters: prior}
		for _, number := range all {
			root.Members = append(root.Members,
				Record{Number: number, ID: uuid.UUID{byte(number)}, Out: !slices.Contains(voters, number)})
		}
		return root
	}
	holding := func(number byte, root *Root) labelledDisk {
		return labelledDisk{label: Label{Disk: uuid.UUID{number}}, root: root}
	}
	// A power cut left stray on disk 0 alone. Then disks 2, 3 and 4 went on by themselves.
	parent, stray, chosen := rootOf(1, all, nil), rootOf(2, all, nil), rootOf(2, []uint32{2, 3, 4}, all)
	found := []labelledDisk{holding(0, stray), holding(1, parent), holding(3, chosen)}
	if stray.isNewestAmong(found) {
		t.Error("three disks pass, though the two that are away may have a later root")
	}
	if !stray.isNewestAmong(append(found, holding(4, chosen))) {
		t.Error("a majority of both roots' voters does not pass")
	}
}

func TestAVoterThatWasJustDismissedStillCounts(t *testing.T) {
	stays, left := Record{Number: 0, ID: uuid.UUID{1}}, Record{Number: 1, ID: uuid.UUID{2}}
	before := &Root{Seq: 1, Members: []Record{stays, left}}
	after := &Root{Seq: 2, Members: []Record{stays}, Former: []Record{left}, PriorVoters: []uint32{0, 1}}
	found := []labelledDisk{{label: Label{Disk: stays.ID}, root: after}, {label: Label{Disk: left.ID}, root: before}}
	if alone, both := after.isNewestAmong(found[:1]), after.isNewestAmong(found); alone || !both {
		t.Errorf("one disk passes: %v; both pass: %v", alone, both)
	}
}
