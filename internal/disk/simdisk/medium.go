package simdisk

import "time"

// medium is the part of a drive that takes time to answer. While it is busy,
// requests line up, and are then served in their order of arrival.
type medium struct {
	spinUp          time.Duration // positive while the drive sleeps
	busyUntil       time.Time
	arrived, served int // requests so far
}

// Sleep stops the platters. The next request starts them, and all requests wait until
// spinUp after that one. Opening, Probe, Space and Lock neither wait nor wake the drive.
func (d *Drive) Sleep(spinUp time.Duration) { d.locked(func() { d.medium.spinUp = spinUp }) }

// Asleep reports whether no request has come since Sleep.
func (d *Drive) Asleep() (asleep bool) {
	d.locked(func() { asleep = d.medium.spinUp > 0 })
	return asleep
}

// Stall makes requests wait until so long from now. Opening, Probe, Space and Lock do not wait.
func (d *Drive) Stall(duration time.Duration) { d.locked(func() { d.occupy(duration) }) }

// occupy keeps the medium busy for at least so long from now.
func (d *Drive) occupy(duration time.Duration) {
	if until := time.Now().Add(duration); until.After(d.medium.busyUntil) {
		d.medium.busyUntil = until
	}
	time.AfterFunc(duration, func() { d.locked(d.changed.Broadcast) })
}

// awaitTurn returns when the medium is ready for this request, or at a crash.
func (d *device) awaitTurn() {
	if spinUp := d.medium.spinUp; spinUp > 0 {
		d.medium.spinUp = 0
		d.occupy(spinUp)
	}
	place := d.medium.arrived
	d.medium.arrived++
	for d.openedIn == d.generation && (place != d.medium.served || time.Now().Before(d.medium.busyUntil)) {
		d.changed.Wait()
	}
	if d.openedIn == d.generation {
		d.medium.served++
		d.changed.Broadcast()
	}
}

// retry spends so long on a bad block, while the drive's other requests wait.
func (d *device) retry(duration time.Duration) {
	until := time.Now().Add(duration)
	d.occupy(duration)
	// The second condition lets EndFaults, which frees the medium, cut the wait short.
	for d.openedIn == d.generation && time.Now().Before(until) && time.Now().Before(d.medium.busyUntil) {
		d.changed.Wait()
	}
}
