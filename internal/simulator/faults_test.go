package simulator

import (
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
)

// faults is what has been done to the drives since the pool was last whole.
type faults struct {
	harmed  []*simdisk.Drive
	full    bool
	outage  bool // more than T are or were away
	stalled bool // some drives that are not harmed are slow
	backups map[*simdisk.Drive]simdisk.Snapshot
}

func (f *faults) excuses(err error) bool { return f.outage || f.full && errors.Is(err, syscall.ENOSPC) }

func faultSteps() []step {
	return []step{{3, (*world).arm}, {1, (*world).cutPower}, {4, (*world).harm}, {1, (*world).relent}, {1, (*world).backUp}, {1, (*world).blackOut}}
}

// victim returns a drive that the pool can spare. Writing needs half of them.
func (w *world) victim() *simdisk.Drive {
	tolerance := w.code.Tolerance()
	if w.reshape != nil {
		tolerance = min(tolerance, w.reshape.code.Tolerance())
	}
	if len(w.harmed) >= min(tolerance, w.fewestDrives()/2) {
		return pick(w, w.harmed)
	}
	d := pick(w, w.drives)
	if !slices.Contains(w.harmed, d) {
		w.harmed = append(w.harmed, d)
	}
	return d
}

type harm struct {
	name string
	do   func(*world, *simdisk.Drive)
}

var harms = []harm{
	{"vanishes", func(_ *world, d *simdisk.Drive) { d.Vanish() }},
	{"is wiped", func(_ *world, d *simdisk.Drive) { d.Wipe() }},
	{"loses power alone", func(_ *world, d *simdisk.Drive) { d.PowerCut() }},
	{"hangs", func(_ *world, d *simdisk.Drive) { d.Hang() }},
	{"dies under its filesystem", func(_ *world, d *simdisk.Drive) { d.Die() }},
	{"stalls", func(w *world, d *simdisk.Drive) { d.Stall(w.between(time.Second, 2*w.diskTimeout)) }},
	{"sleeps", func(w *world, d *simdisk.Drive) { d.Sleep(w.spinUp()) }},
	{"turns slow", func(_ *world, d *simdisk.Drive) { d.SetDelay(200 * time.Millisecond) }},
	{"turns read-only", func(_ *world, d *simdisk.Drive) { d.SetReadOnly(true) }},
	{"fills up", func(w *world, d *simdisk.Drive) { d.SetCapacity(1); w.full = true }},
	{"fails some requests", func(w *world, d *simdisk.Drive) { d.FailEvery(2 + w.random.IntN(20)) }},
	{"will fail a sync", func(_ *world, d *simdisk.Drive) { d.FailNextSync() }},
	{"will drop a write", func(_ *world, d *simdisk.Drive) { d.DropNextWrite() }},
	{"will misdirect a write", func(_ *world, d *simdisk.Drive) { d.MisdirectNextWrite() }},
	{"rots", (*world).rot},
	{"rots", (*world).rot},
	{"rots", (*world).rot},
}

func (w *world) harm() {
	if w.outage {
		return
	}
	d, h := w.victim(), pick(w, harms)
	w.tell("%s %s", d.Path(), h.name)
	w.witness.forget(d)
	h.do(w, d)
}

// rot damages every file of the drive by chance, each in its own way. Names of
// metadata are random, so their order must not decide which draw each file gets.
func (w *world) rot(d *simdisk.Drive) {
	how, where, share := w.random.IntN(6), w.random.Float64(), 1+w.random.Uint64N(3)
	salt, took := w.random.Uint64(), w.retryTime()
	for _, name := range d.Files() {
		size := len(d.Contents(name))
		if size == 0 || (uint64(size)*0x9e3779b97f4a7c15+salt)>>32%share != 0 {
			continue
		}
		switch off := int64(where * float64(size)); how {
		case 0:
			d.FlipBit(name, off)
		case 1:
			d.BreakBlock(name, off)
		case 2:
			d.Truncate(name, off)
		case 3:
			d.Overwrite(name, 0, make([]byte, size))
		case 4:
			d.BreakBlockSlowly(name, off, took)
		default:
			d.Delete(name)
		}
	}
}

// longestRetry is when the kernel gives up on a bad sector.
const longestRetry = 30 * time.Second

func (w *world) retryTime() time.Duration { return w.between(time.Second, longestRetry) }

func endFaults(d *simdisk.Drive) {
	d.EndFaults()
	d.SetCapacity(2 * driveSize)
}

// relent lets a drive work again. It stays harmed until the pool is healed.
func (w *world) relent() {
	if len(w.harmed) > 0 {
		d := pick(w, w.harmed)
		w.tell("%s works again", d.Path())
		endFaults(d)
	}
}

func (w *world) backUp() {
	w.backups = map[*simdisk.Drive]simdisk.Snapshot{}
	for _, d := range w.drives {
		w.backups[d] = d.Snapshot()
	}
}

func (w *world) backedUp(d *simdisk.Drive) bool {
	_, found := w.backups[d]
	return found
}

// whileDown does what can happen between a crash and the next mount.
func (w *world) whileDown() {
	if w.chance(3) {
		w.deleteIndex()
	}
	for !w.outage && w.chance(2) {
		switch d := w.victim(); {
		case w.backedUp(d) && w.chance(3):
			w.tell("%s is restored from a backup", d.Path())
			d.Restore(w.backups[d])
		case w.chance(2):
			w.tell("%s does not come up", d.Path())
			d.Vanish()
		default:
			w.tell("%s is lost", d.Path())
			d.Wipe()
		}
	}
}

var outages = []harm{
	{"goes away", func(_ *world, d *simdisk.Drive) { d.Vanish() }},
	{"goes away", func(_ *world, d *simdisk.Drive) { d.Vanish() }},
	{"dies", func(_ *world, d *simdisk.Drive) { d.Die() }},
	{"stalls beyond the disk-timeout", func(w *world, d *simdisk.Drive) { d.Stall(3 * w.diskTimeout) }},
}

// blackOut takes away any number of drives of a whole pool, and brings them back.
// Meanwhile anything may fail, but no read may be wrong, and nothing may be lost.
func (w *world) blackOut() {
	if len(w.harmed) > 0 || w.outage {
		return
	}
	w.outage = true
	steps, how := fileSteps(), pick(w, outages)
	for _, i := range w.random.Perm(len(w.drives))[:1+w.random.IntN(len(w.drives))] {
		w.tell("%s %s in an outage", w.drives[i].Path(), how.name)
		w.witness.forget(w.drives[i])
		how.do(w, w.drives[i])
		for w.chance(2) && !w.crashed() {
			pick(w, steps).do(w)
		}
	}
	if !w.crashed() {
		w.startChore()
	}
	for w.random.IntN(6) > 0 && !w.crashed() {
		pick(w, steps).do(w)
	}
	for w.outage {
		if w.heal(); w.crashed() {
			w.restart()
		}
	}
	if w.crashed() {
		return
	}
	if found, err := readTree(w.volume); w.succeeded("reading after the outage", err) {
		w.must(w.model.recovered(found))
	}
}
