package space

import (
	"math"
	"slices"

	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// Space is the size of a pool and what is left of it, in bytes of files.
type Space struct {
	Total, Free int64
}

// Space counts the dead bytes as free, since compaction gives them to whoever needs them.
func (l *Ledger) Space(live, dead int64) Space {
	accounts, _ := l.measuredAccounts() // without the index, caps look unused; the next write reports it
	policy := l.policy()
	free := capacity(policy, accounts, func(a account) int64 { return a.room(floorOfData) }) + dead
	for _, r := range l.openReservations() {
		free += r.Capacity - r.appended.Load()
	}
	total := capacity(policy, accounts, func(a account) int64 { return a.size - a.reserve })
	return Space{Total: max(total, free+live), Free: free}
}

// CapacityWith is how many bytes of files fit, once all are stored with the given code and none on some members.
func (l *Ledger) CapacityWith(code *lrc.Code, without []pool.Member) (int64, error) {
	accounts, err := l.measuredAccounts()
	if err != nil {
		return 0, err
	}
	accounts = slices.DeleteFunc(accounts, func(a account) bool { return pool.Among(without, a.Member) })
	members := l.pool.Members()
	for i, m := range members {
		members[i].Leaving = m.Leaving || pool.Among(without, m)
	}
	return capacity(pool.NewPolicy(code, members), accounts, func(a account) int64 {
		return min(a.size-a.reserve, a.room(floorOfData)+a.used-a.excess)
	}), nil
}

// FreeOn is the free space of a usable member that holds so many bytes, with its reserve.
func FreeOn(m pool.Member, members []pool.Member, used int64) int64 {
	_, free := pool.SizeAndFree(m, members)
	if m.Cap > 0 {
		return min(max(m.Cap-used, 0), free)
	}
	return free
}

// capacity is how many bytes of files fit in the room that each disk is said to have.
func capacity(policy pool.Policy, accounts []account, room func(account) int64) int64 {
	var candidates []pool.Candidate
	smallest, leastRoom := int64(pool.Unbounded), int64(math.MaxInt64)
	for _, a := range accounts {
		candidates = append(candidates, pool.Candidate{Member: a.Member, Room: room(a)})
		smallest, leastRoom = min(smallest, a.size), min(leastRoom, room(a))
	}
	raw := policy.Capacity(candidates)
	if 0 < len(accounts) && len(accounts) <= policy.Code.Tolerance() {
		raw = max(0, leastRoom) // so many have failed that each of the rest gets a whole copy
	}
	return int64(float64(raw) * payloadShare(policy.Code, smallest))
}

// payloadShare is how much of a fragment is left by headers and checksums.
func payloadShare(code *lrc.Code, smallest int64) float64 {
	info, fragmentSize := geometry(code, smallest)
	return float64(info.Capacity(fragmentSize)) * code.Overhead() / float64(fragmentSize*int64(code.Fragments()))
}
