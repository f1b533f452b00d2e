// Package space knows how much room each disk has, and places new segments.
//
// It works from three things: what the disks report, the bytes that the index has assigned to each
// member, and the reservations of open segments. It scans nothing.
//
// Invariants:
//
//   - An open segment has a reservation for its whole capacity, from before its first byte until its row is sealed.
//   - Segments are placed one at a time, so no room is promised twice.
//   - Each disk has a reserve that new data may not use, so that a full pool can still commit, delete and compact.
//   - Only lost disks lower a new segment's tolerance. Lack of room gives pool.ErrFull,
//     except for data that was accepted already.
package space

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/disk/speed"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// A disk's reserve is this share of its size, within bounds, and room for the next checkpoint besides.
const (
	reservesPerDisk        = 24
	minReserve, maxReserve = 8 << 20, 4 << 30
)

// A floor is how much of a disk's reserve a kind of writer must leave, in parts of reserveParts.
// Each can make room for those above it. Metadata files leave nothing.
type floor int64

const (
	reserveParts = 12

	floorOfData     floor = 12
	floorOfMetadata floor = 9
	floorOfMoves    floor = 5
	floorOfRescues  floor = 2
)

// Pool is the disks.
type Pool interface {
	Root() *pool.Root
	Code() *lrc.Code
	Members() []pool.Member
	MeasureSpace()
	Quorum() error
}

// Index gives the bytes that the metadata accounts for, by member.
type Index interface {
	Usage(root *pool.Root, members []pool.Member) (map[uint32]int64, error)
}

// A Ledger is safe for concurrent use.
type Ledger struct {
	pool   Pool
	index  Index
	speeds *speed.Judge

	placing      lock.Queue
	metadataFull atomic.Bool

	mu           sync.Mutex
	reservations map[*Reservation]bool
}

// NewLedger returns a Ledger with no reservations.
func NewLedger(p Pool, index Index, speeds *speed.Judge) *Ledger {
	return &Ledger{
		pool: p, index: index, speeds: speeds,
		placing: lock.Queue{Rank: lockorder.Placement}, reservations: map[*Reservation]bool{},
	}
}

// An account is the part of one disk that the pool may use.
type account struct {
	pool.Member
	size, free, used int64
	promised         int64 // to open segments, and not part of free
	// excess is how much more the member uses than the average of those that share its free space.
	excess  int64
	reserve int64
}

func (a account) room(leave floor) int64 { return a.free - a.reserve/reserveParts*int64(leave) }

// candidate counts what is promised twice, so that of two equal disks the idle one is chosen.
func (a account) candidate(leave floor) pool.Candidate {
	return pool.Candidate{Member: a.Member, Room: a.room(leave), Excess: a.excess + a.promised}
}

// accounts describes the usable members. With an error, the index's part of what is used is left out.
func (l *Ledger) accounts() ([]account, error) {
	members := l.pool.Members()
	used, err := l.index.Usage(l.pool.Root(), members)
	promised := map[uint32]int64{}
	for _, r := range l.openReservations() {
		unrecorded, unwritten := r.perFragment()
		for _, fragment := range r.Layout.Fragments {
			used[fragment.Disk] += unrecorded
			promised[fragment.Disk] += unwritten
		}
	}
	nextCheckpoint := metalog.TotalSize(l.pool.Root().Metadata())
	var accounts []account
	for _, m := range members {
		if m.Usable() {
			a := newAccount(m, members, used)
			a.promised = promised[m.Number]
			a.free -= a.promised
			a.reserve = min(max(a.size/reservesPerDisk, minReserve), maxReserve) + nextCheckpoint
			accounts = append(accounts, a)
		}
	}
	return accounts, err
}

func newAccount(m pool.Member, members []pool.Member, used map[uint32]int64) account {
	a := account{Member: m, used: used[m.Number]}
	a.size, a.free = pool.SizeAndFree(m, members)
	var sharers int64
	for other := range pool.OnDeviceOf(m, members) {
		a.excess += a.used - used[other.Number]
		sharers++
	}
	a.excess /= sharers
	if sharers > 1 { // the size that a ZFS dataset reports leaves out what the others hold
		a.size = min(max(a.size, a.used-a.excess+a.free), cmp.Or(m.Cap, math.MaxInt64))
	}
	if m.Cap > 0 && m.Cap-a.used < a.free {
		a.free, a.excess = m.Cap-a.used, 0
	}
	return a
}

// measuredAccounts is accounts after asking the disks.
func (l *Ledger) measuredAccounts() ([]account, error) {
	l.pool.MeasureSpace()
	return l.accounts()
}

// MetadataFull reports whether the last Refresh found no room for more metadata.
func (l *Ledger) MetadataFull() bool { return l.metadataFull.Load() }

// Refresh works out MetadataFull from the disks' last measurement.
func (l *Ledger) Refresh() {
	accounts, err := l.accounts()
	if err != nil {
		return
	}
	wanted := min(metalog.LogCopies(l.pool.Code()), len(accounts))
	roomy := slices.DeleteFunc(accounts, func(a account) bool { return a.room(floorOfMetadata) <= 0 })
	l.metadataFull.Store(len(roomy) < wanted)
}
