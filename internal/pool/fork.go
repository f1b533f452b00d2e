package pool

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
)

// ErrForked reports disks of one pool that were written apart from each other.
var ErrForked = errors.New("the pool has two histories")

// A Fork records that the pool went on without a quorum, as the user asked.
// Only then can the absent disks have gone on too.
type Fork struct {
	ID        uint64   `json:"id,string"`
	After     uint64   `json:"after"`     // the newest root that was known
	Witnesses []uint32 `json:"witnesses"` // the members that were present
}

// fork makes the present members the only voters.
func (r *Root) fork(present []uint32) {
	r.Forks = append(r.Forks, Fork{ID: rand.Uint64(), After: r.Seq, Witnesses: present})
	r.PriorVoters = nil
	for i := range r.Members {
		r.Members[i].Out = !slices.Contains(present, r.Members[i].Number)
	}
}

// compareAge orders the roots of one branch, oldest first.
func compareAge(a, b *Root) int {
	return cmp.Or(cmp.Compare(len(a.Forks), len(b.Forks)), cmp.Compare(a.Seq, b.Seq))
}

// diverged reports whether each of two roots may stand for writes that the other lacks.
func diverged(a, b *Root) bool {
	if len(a.Forks) > len(b.Forks) {
		a, b = b, a
	}
	for i, fork := range a.Forks {
		if fork.ID != b.Forks[i].ID {
			return true
		}
	}
	if len(a.Forks) == len(b.Forks) {
		return false
	}
	fork := b.Forks[len(a.Forks)]
	if a.Seq == fork.After+1 {
		// Nothing depends on a root until all its voters have it, and no witness did.
		return countCommon(a.voters(), fork.Witnesses) == 0
	}
	return a.Seq > fork.After
}

// A Rival is the branch of a fork that Options.Choose decided against.
type Rival struct {
	Root  *Root
	Disks []string
}

// Rival returns the branch that is given up by writing to the pool, or nil.
func (p *Pool) Rival() *Rival { return p.rival }

// discardBranch prepares root to replace the roots of the disks that are on the other branch of a fork.
func (s *discovery) discardBranch(root *Root, theirs []labelledDisk) {
	s.rival = &Rival{Root: newest(theirs)}
	for _, seen := range theirs {
		s.rival.Disks = append(s.rival.Disks, seen.path())
		// The sweep of orphan files deletes the other branch's fragments only if they are below the ceiling.
		root.InodeCeiling = max(root.InodeCeiling, seen.root.InodeCeiling)
		root.SegmentCeiling = max(root.SegmentCeiling, seen.root.SegmentCeiling)
		if root.member(seen.label.Disk) == nil {
			root.Disowned = append(root.Disowned, seen.label.Disk)
		}
	}
	for i, seen := range s.found {
		if slices.Contains(s.rival.Disks, seen.path()) {
			s.found[i].root = nil // a discarded root must not count towards the quorum
		}
	}
}
