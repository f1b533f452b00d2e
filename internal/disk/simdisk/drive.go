package simdisk

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// DefaultCapacity is the size of a new drive, 1 TiB.
const DefaultCapacity = 1 << 40

// Drive is one simulated disk. Its methods are the test's hand on the hardware:
// they work whatever faults are set, and are not counted as operations.
type Drive struct {
	machine  *Machine
	identity disk.Identity
	random   *rand.Rand
	changed  sync.Cond // wakes the calls that Hang or a busy medium holds

	tree       tree
	generation int // counts crashes; Devices opened in an earlier generation are dead
	lockedBy   *device
	counters   Counters

	capacity                 int64
	vanished, readOnly, hung bool
	dead                     bool
	medium                   medium
	delay, readDelay         time.Duration
	spindle                  *spindle
	failEvery                int64
	failSync                 bool
	nextWrite                writeFault
}

// Counters are what a drive was asked to do. A request, or operation, is any
// call on a live Device or File except Identity, Probe, Lock, Space and Close.
type Counters struct {
	Requests                int64
	Reads, Writes, Syncs    int64 // Syncs are of files and of directories
	BytesRead, BytesWritten int64
	SlowFailures            int64 // reads that met a block of BreakBlockSlowly
}

type writeFault int

const (
	noFault writeFault = iota
	dropped
	misdirected
)

func (d *Drive) locked(do func()) {
	d.machine.mu.Lock()
	defer d.machine.mu.Unlock()
	do()
}

// Path is where the drive is mounted.
func (d *Drive) Path() string { return d.identity.Path }

// Counters returns the totals since the drive was added.
func (d *Drive) Counters() (c Counters) {
	d.locked(func() { c = d.counters })
	return c
}

// SetCapacity sets the drive's size. Each file takes its length in whole
// blocks, and a write that needs more than is left fails with ENOSPC.
func (d *Drive) SetCapacity(bytes int64) { d.locked(func() { d.capacity = bytes }) }

// Vanish makes opening and probing find nothing, and requests fail with EIO.
func (d *Drive) Vanish() { d.locked(func() { d.vanished = true }) }

// Return undoes Vanish. The drive is as it was, and its open Devices work again.
func (d *Drive) Return() { d.locked(func() { d.vanished = false }) }

// Die kills the drive under a filesystem that stays mounted. Opening, Probe, Space, Lock and
// List answer from the cache. Reads fail with EIO, and changes with EIO and from then on with EROFS.
// EndFaults revives the drive, with all that it held.
func (d *Drive) Die() { d.locked(func() { d.dead = true }) }

// Works reports whether the drive has neither vanished nor died.
func (d *Drive) Works() (works bool) {
	d.locked(func() { works = !d.vanished && !d.dead })
	return works
}

// SetReadOnly decides whether mutations fail with EROFS.
func (d *Drive) SetReadOnly(readOnly bool) { d.locked(func() { d.readOnly = readOnly }) }

// Hang holds every call but Close, opening too, until Release or a crash.
func (d *Drive) Hang() { d.locked(func() { d.hung = true }) }

// Release ends Hang. The calls that it held are then carried out, however late.
func (d *Drive) Release() {
	d.locked(func() { d.hung = false })
	d.changed.Broadcast()
}

// SetDelay makes each request take that long. Concurrent ones overlap.
func (d *Drive) SetDelay(delay time.Duration) { d.locked(func() { d.delay = delay }) }

// SetReadDelay makes each read take that much longer still.
func (d *Drive) SetReadDelay(delay time.Duration) { d.locked(func() { d.readDelay = delay }) }

// FailEvery makes every nth request fail with EIO; n = 0 ends that.
func (d *Drive) FailEvery(n int) { d.locked(func() { d.failEvery = int64(n) }) }

// FailNextSync makes the next sync of a file fail with EIO and discard the
// file's unsynced writes. A second sync succeeds, as on Linux.
func (d *Drive) FailNextSync() { d.locked(func() { d.failSync = true }) }

// DropNextWrite makes the next write report success and store none of its bytes.
func (d *Drive) DropNextWrite() { d.locked(func() { d.nextWrite = dropped }) }

// MisdirectNextWrite makes the next write report success and land at some other
// block of its file.
func (d *Drive) MisdirectNextWrite() { d.locked(func() { d.nextWrite = misdirected }) }

// EndFaults makes the drive work as a new one does. Damage to its files stays.
func (d *Drive) EndFaults() {
	d.locked(func() {
		d.vanished, d.readOnly, d.hung, d.failSync = false, false, false, false
		d.delay, d.readDelay, d.failEvery, d.nextWrite = 0, 0, 0, noFault
		d.dead, d.medium.spinUp, d.medium.busyUntil = false, 0, time.Time{}
	})
	d.changed.Broadcast()
}

// PowerCut does to this drive alone what [Machine.PowerCut] does to all.
func (d *Drive) PowerCut() { d.locked(d.losePower) }

func (d *Drive) losePower() {
	d.endDevices()
	d.tree.losePower(d.random)
}

func (d *Drive) endDevices() {
	d.generation++
	d.lockedBy = nil
	d.medium.served = d.medium.arrived
	d.changed.Broadcast()
}

func (d *Drive) free() int64 { return max(0, d.capacity-d.tree.top.used()) }
