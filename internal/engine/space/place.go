package space

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/speed"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// MinCapacity is the least that a new segment takes.
const MinCapacity = 1 << 20

const (
	// minFragment holds MinCapacity, even under a mirror.
	minFragment = MinCapacity + MinCapacity/2
	maxFragment = 64<<20 + 256<<10 // 64 cells with their headers
	// A small disk gets smaller fragments and cells, so that its reserve holds a few.
	fragmentsPerDisk = 64
	cellsPerDisk     = 1024
	minSymbolBlocks  = 4
)

func (l *Ledger) policy() pool.Policy { return pool.NewPolicy(l.pool.Code(), l.pool.Members()) }

// NextLayout returns the code and the disks that a segment of new data would get now. It reserves nothing.
func (l *Ledger) NextLayout() (segment.Info, error) {
	info, _, err := l.place(NewData)
	return info, err
}

// place picks the code, the disks and the capacity of a new segment.
func (l *Ledger) place(purpose Purpose) (info segment.Info, capacity int64, err error) {
	if err := l.pool.Quorum(); err != nil {
		return info, 0, err
	}
	accounts, err := l.measuredAccounts()
	if err != nil {
		return info, 0, err
	}
	var candidates []pool.Candidate
	smallest := int64(pool.Unbounded)
	for _, a := range accounts {
		if c := a.candidate(floors[purpose]); c.Room >= minFragment {
			candidates, smallest = append(candidates, c), min(smallest, a.size)
		}
	}
	policy := l.policy()
	// A shorter code costs some space, until a rebalance. A slow disk would cost all of the speed.
	if prompt := l.withoutSlow(candidates); policy.Width(prompt) > policy.Code.Tolerance() {
		candidates = prompt
	}
	ignoringDomains := pool.Policy{Code: policy.Code}
	if policy.Width(candidates) <= policy.Code.Tolerance() && purpose != NewData {
		policy = ignoringDomains // or a full pool could never make room
	}
	if lacking := policy.Code.Tolerance() + 1 - policy.Width(candidates); lacking > 0 {
		// Only failed disks lower the tolerance. Their fragments are left for repair.
		failed := l.failedMembers(purpose)
		if len(candidates) < len(accounts) || len(candidates) == 0 || len(failed) < lacking {
			return info, 0, pool.ErrFull
		}
		for _, m := range failed[:lacking] {
			candidates = append(candidates, pool.Candidate{Member: m, Room: pool.Unbounded})
		}
		policy = ignoringDomains
	}
	code, placed := policy.Place(candidates)
	info, fragmentSize := geometry(code, smallest)
	for _, c := range placed {
		fragment := segment.Fragment{Disk: c.Number}
		if !c.Usable() {
			fragment.State = segment.Missing
		}
		info.Fragments = append(info.Fragments, fragment)
		fragmentSize = min(fragmentSize, c.Room)
	}
	if capacity = info.Capacity(fragmentSize); capacity < MinCapacity {
		return info, 0, pool.ErrFull
	}
	return info, capacity, nil
}

func (l *Ledger) withoutSlow(candidates []pool.Candidate) []pool.Candidate {
	return slices.DeleteFunc(slices.Clone(candidates), func(c pool.Candidate) bool {
		return l.speeds.IsSlow(speed.Row, c.Number)
	})
}

// failedMembers lists those that may be given a fragment which is not written.
// A full disk counts only for data that was accepted before it turned out full.
func (l *Ledger) failedMembers(purpose Purpose) []pool.Member {
	return slices.DeleteFunc(l.pool.Members(), func(m pool.Member) bool {
		return m.Usable() || m.Leaving || m.State == pool.Full && purpose != RescuedData
	})
}

// geometry is the shape of new segments, where the smallest disk has the given size.
func geometry(code *lrc.Code, smallest int64) (info segment.Info, fragmentSize int64) {
	blocks := max(minSymbolBlocks, smallest/cellsPerDisk/disk.BlockSize/int64(code.Symbols()))
	powerOfTwo := 1 << (bits.Len64(uint64(blocks)) - 1)
	info = segment.Info{Code: code, SymbolBlocks: min(segment.SymbolBlocksFor(code), powerOfTwo)}
	return info, min(max(smallest/fragmentsPerDisk, minFragment), maxFragment)
}

// Candidates returns the usable members, roomiest first. Their room leaves what compaction needs.
func (l *Ledger) Candidates() (candidates []pool.Candidate, err error) {
	accounts, err := l.measuredAccounts()
	for _, a := range accounts {
		candidates = append(candidates, a.candidate(floorOfMetadata))
	}
	slices.SortStableFunc(candidates, func(a, b pool.Candidate) int { return cmp.Compare(b.Rank(), a.Rank()) })
	return candidates, err
}

// CanRestore reports whether a member has room for a missing fragment that is assigned to it.
// A member that once had the fragment does. One that was away when the segment was written may not.
func (l *Ledger) CanRestore(member uint32, size int64) bool {
	accounts, _ := l.accounts() // without the index, the rebuild fails anyway
	i := slices.IndexFunc(accounts, func(a account) bool { return a.Number == member })
	if i < 0 {
		return false
	}
	a := accounts[i]
	room := a.room(floorOfMoves)
	fitsUnderCap := a.Cap > 0 && room >= 0 && a.Space.Free > 2*size // a cap counts the fragment already
	return room >= size || fitsUnderCap
}
