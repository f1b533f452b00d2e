package lock

import (
	"bytes"
	"runtime"
	"slices"
	"sync"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
)

// A Rank is a place in the lock order. A goroutine may wait for a lock only if its Order is
// above that of every lock which the goroutine holds. The zero Rank is not checked.
type Rank struct {
	Order int
	Name  string
}

// A Hold is the record that a goroutine holds a lock, or is waiting for it.
type Hold struct {
	goroutine uint64
	rank      Rank
}

// holds is empty unless invariants are enabled.
var holds struct {
	sync.Mutex
	all   []Hold
	stack [64]byte
}

// Acquire checks the lock order, and records that the calling goroutine holds a lock of this rank.
// Call it before waiting, so that a wrong order is reported even where it would deadlock.
func (r Rank) Acquire() Hold {
	if !invariants.Enabled || r.Order == 0 {
		return Hold{}
	}
	holds.Lock()
	defer holds.Unlock()
	hold := Hold{goroutine: goroutineID(holds.stack[:]), rank: r}
	for _, other := range holds.all {
		if other.goroutine == hold.goroutine && other.rank.Order >= r.Order {
			invariants.Check(false, "lock order: waiting for %q while holding %q", r.Name, other.rank.Name)
		}
	}
	holds.all = append(holds.all, hold)
	return hold
}

// Release ends the record. Any goroutine may call it.
func (h Hold) Release() {
	if !invariants.Enabled || h.rank.Order == 0 {
		return
	}
	holds.Lock()
	defer holds.Unlock()
	i := slices.Index(holds.all, h)
	holds.all = slices.Delete(holds.all, i, i+1)
}

// goroutineID reads the number in "goroutine 18 [running]:", with which a stack trace begins.
func goroutineID(buffer []byte) (id uint64) {
	trace := bytes.TrimPrefix(buffer[:runtime.Stack(buffer, false)], []byte("goroutine "))
	for _, digit := range trace[:bytes.IndexByte(trace, ' ')] {
		id = 10*id + uint64(digit-'0')
	}
	return id
}
