package speed

import "time"

const (
	minHedgeDelay      = 50 * time.Millisecond
	hedgeDelayPerBlock = 400 * time.Microsecond // 10 MB/s
	// hedgeFactor is how many usual reads a read may take, besides.
	hedgeFactor = 4
	// averageOver is about how many of the last reads make up the usual.
	averageOver = 8
)

// HedgeDelay is how long a read of so many blocks may take before a reconstruction races it.
func (j *Judge) HedgeDelay(blocks int) time.Duration {
	j.mu.Lock()
	defer j.mu.Unlock()
	return minHedgeDelay + hedgeFactor*j.usualRead + time.Duration(blocks)*hedgeDelayPerBlock
}

// ObserveRead takes the time of a read that was answered within its HedgeDelay.
func (j *Judge) ObserveRead(took time.Duration) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.usualRead += (took - j.usualRead) / averageOver
}

// LostRace counts a read against a member, because a reconstruction was done first.
func (j *Judge) LostRace(member uint32) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.strike(subject{Read, member})
}

// CompareRead judges a read by the usual latencies of the member's peers. Among fast disks, a slow one
// may never be late enough for a race. peers is called only if the read was slow enough to matter.
func (j *Judge) CompareRead(member uint32, took time.Duration, peers func() []time.Duration) {
	if took <= rules[Read].margin {
		return
	}
	if others := peers(); len(others) > 0 && took > rules[Read].limit(others) {
		j.LostRace(member)
	}
}
