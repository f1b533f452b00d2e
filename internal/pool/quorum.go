package pool

import (
	"errors"
	"slices"
)

// ErrNoQuorum reports that too few disks are here to be sure that no others go on without them.
var ErrNoQuorum = errors.New("too few disks")

func (r *Root) voters() []uint32 {
	var voters []uint32
	for _, m := range r.Members {
		if !m.Out {
			voters = append(voters, m.Number)
		}
	}
	return voters
}

// isNewest reports whether any newer root would have reached one of the members read.
func (r *Root) isNewest(read []uint32) bool {
	return isMajority(read, r.voters()) && (len(r.PriorVoters) == 0 || isMajority(read, r.PriorVoters))
}

// isNewestAmong is isNewest for the disks that were found. Power cuts can leave different roots of one age, and
// nothing tells which of them the pool went on from. So each of those roots must pass isNewest.
func (r *Root) isNewestAmong(found []labelledDisk) bool {
	read := r.holdersAmong(found)
	return r.isNewest(read) && !slices.ContainsFunc(found, func(seen labelledDisk) bool {
		return seen.root != nil && compareAge(seen.root, r) == 0 && !seen.root.isNewest(read)
	})
}

// holdersAmong lists the members and dismissed voters whose roots could be read.
func (r *Root) holdersAmong(found []labelledDisk) (numbers []uint32) {
	for _, m := range slices.Concat(r.Members, r.dismissedVoters()) {
		holdsRoot := func(seen labelledDisk) bool { return seen.label.Disk == m.ID && seen.root != nil }
		if slices.ContainsFunc(found, holdsRoot) {
			numbers = append(numbers, m.Number)
		}
	}
	return numbers
}

// dismissedVoters lists the prior voters that this very root dismissed. A quorum may need them until the next root
// is written.
func (r *Root) dismissedVoters() []Record {
	return slices.DeleteFunc(slices.Clone(r.Former), func(m Record) bool {
		return !slices.Contains(r.PriorVoters, m.Number)
	})
}

// mayChange reports whether the members suffice to write the next root. Exactly
// half do, within the tolerance: the other half cannot pass isNewest alone.
//
// A root with PriorVoters may be one that a crash left on a single disk. Until half
// of them have it, the others could still go on from the root before.
func (r *Root) mayChange(members []uint32, tolerance int) bool {
	if 2*countCommon(r.PriorVoters, members) < len(r.PriorVoters) {
		return false
	}
	voters := r.voters()
	have := countCommon(voters, members)
	return isMajority(members, voters) || 2*have == len(voters) && have > 0 && have <= tolerance
}

func isMajority(members, of []uint32) bool { return 2*countCommon(of, members) > len(of) }

func countCommon(a, b []uint32) (count int) {
	for _, number := range a {
		if slices.Contains(b, number) {
			count++
		}
	}
	return count
}
