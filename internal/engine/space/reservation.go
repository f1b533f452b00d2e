package space

import (
	"maps"
	"slices"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// A Purpose is what a new segment is for. It decides how much of the reserve the segment may use.
type Purpose int

// The purposes.
const (
	NewData     Purpose = iota
	MovedData           // by compaction
	RescuedData         // from a broken segment: it was accepted, so it must go somewhere
)

var floors = [...]floor{NewData: floorOfData, MovedData: floorOfMoves, RescuedData: floorOfRescues}

// A Reservation is the room of one open segment. Its methods are safe for concurrent use.
type Reservation struct {
	// Layout is the segment's code, shape and disks.
	Layout segment.Info
	// Capacity is how many bytes of data the segment takes.
	Capacity int64

	ledger             *Ledger
	appended, recorded atomic.Int64 // bytes of data
}

// Reserve places a new segment. It fails with pool.ErrFull if there is no room for one.
func (l *Ledger) Reserve(purpose Purpose) (*Reservation, error) {
	l.placing.Lock()
	defer l.placing.Unlock()
	layout, capacity, err := l.place(purpose)
	if err != nil {
		return nil, err
	}
	r := &Reservation{Layout: layout, Capacity: capacity, ledger: l}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reservations[r] = true
	return r, nil
}

func (l *Ledger) openReservations() []*Reservation {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Collect(maps.Keys(l.reservations))
}

// Appended notes that the segment has taken so many more bytes.
func (r *Reservation) Appended(bytes int64) {
	appended := r.appended.Add(bytes)
	invariants.Check(appended <= r.Capacity, "a segment has outgrown its reservation")
}

// Recorded notes that the segment's row accounts for this length.
func (r *Reservation) Recorded(length int64) { r.recorded.Store(length) }

// Release gives back what the segment has not used. Its row accounts for the rest.
func (r *Reservation) Release() {
	r.ledger.mu.Lock()
	defer r.ledger.mu.Unlock()
	delete(r.ledger.reservations, r)
}

// perFragment returns the bytes of each fragment that the row does not account for yet, and those yet to come.
func (r *Reservation) perFragment() (unrecorded, unwritten int64) {
	sizeAt := func(length int64) int64 {
		info := r.Layout
		info.Length = length
		return info.FragmentSize()
	}
	written := sizeAt(r.appended.Load())
	return written - sizeAt(r.recorded.Load()), sizeAt(r.Capacity) - written
}
