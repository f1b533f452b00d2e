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
	voters := r.voters()
	return 2*countCommon(voters, read) > len(voters) &&
		2*countCommon(r.PriorVoters, read) >= len(r.PriorVoters)
}

// mayChange reports whether the members suffice to write the next root. Exactly
// half do, within the tolerance: the other half cannot pass isNewest alone.
func (r *Root) mayChange(members []uint32, tolerance int) bool {
	voters := r.voters()
	have := countCommon(voters, members)
	return 2*have > len(voters) || 2*have == len(voters) && have > 0 && have <= tolerance
}

func countCommon(a, b []uint32) (count int) {
	for _, number := range a {
		if slices.Contains(b, number) {
			count++
		}
	}
	return count
}
