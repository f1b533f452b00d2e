package simulator

import (
	"fmt"
	"slices"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/store"
)

// Slow is not dead: nothing here excuses an error, or counts as harm.
func stallSteps() []step { return []step{{1, (*world).stallTogether}, {1, (*world).readThroughAStall}} }

func (w *world) between(least, most time.Duration) time.Duration {
	return least + time.Duration(w.random.Int64N(int64(most-least)))
}

func (w *world) spinUp() time.Duration { return w.between(5*time.Second, 30*time.Second) }

// some picks at least so many of the drives, and often all.
func (w *world) some(drives []*simdisk.Drive, least int) (picked []*simdisk.Drive) {
	count := len(drives)
	if w.chance(2) {
		count = least + w.random.IntN(len(drives)-least+1)
	}
	for _, i := range w.random.Perm(len(drives))[:count] {
		picked = append(picked, drives[i])
	}
	return picked
}

func (w *world) unharmed() []*simdisk.Drive {
	return slices.DeleteFunc(slices.Clone(w.drives), func(d *simdisk.Drive) bool { return slices.Contains(w.harmed, d) })
}

// stall puts the drives to sleep, or stalls them for less than the disk-timeout.
// The function returned waits until all of them answer again.
func (w *world) stall(drives []*simdisk.Drive) (end func()) {
	w.stalled = true
	duration, asleep := w.between(time.Second, w.diskTimeout-5*time.Second), w.chance(2)
	for _, d := range drives {
		if asleep {
			spinUp := w.spinUp()
			w.tell("%s sleeps, and takes %v to wake", d.Path(), spinUp)
			d.Sleep(spinUp)
		} else {
			w.tell("%s stalls for %v", d.Path(), duration)
			d.Stall(duration)
		}
	}
	over := time.Now().Add(duration)
	return func() {
		if asleep {
			// Sparing some drives while others spin up would leave too few of them slow together.
			// A harmed one may hang for good.
			sound := slices.DeleteFunc(slices.Clone(drives), func(d *simdisk.Drive) bool { return slices.Contains(w.harmed, d) })
			for !w.crashed() && w.witness.isBusyWith(sound) {
				time.Sleep(time.Second)
			}
			wake(drives)
			over = time.Now().Add(30 * time.Second)
		}
		time.Sleep(time.Until(over) + moment)
		w.stalled = false
	}
}

// wake spares the drives that still sleep their spin-up.
func wake(drives []*simdisk.Drive) {
	for _, d := range drives {
		d.Sleep(0)
	}
}

// stallTogether stalls more drives than can be gone around, so the pool must wait for them.
func (w *world) stallTogether() {
	sound := w.unharmed()
	layout, err := w.store.Ledger.NextLayout()
	if err != nil || len(sound) <= w.code.Tolerance() || w.crashed() {
		return
	}
	firstSegment, group := w.store.SegmentIDs.Next(), w.some(sound, w.code.Tolerance()+1)
	end, alarm := w.stall(group), w.watchForAlarms(group)
	steps := append(fileSteps(), step{do: (*world).seal}, step{do: (*world).startChore})
	for w.random.IntN(6) > 0 && !w.crashed() {
		pick(w, steps).do(w)
		w.settle()
	}
	if !w.crashed() {
		w.checkNotShortened(firstSegment, layout.Code.Fragments()-len(w.harmed))
	}
	if w.chance(4) && !w.crashed() {
		w.mustBeQuiet(alarm())
		w.unmount()
		end()
		return
	}
	end()
	w.mustBeQuiet(alarm())
}

func (w *world) checkNotShortened(firstSegment uint64, fragments int) {
	w.succeeded("listing the segments", eachSegment(w.store, firstSegment, func(seg index.Segment) bool {
		if seg.Code.Fragments() < fragments {
			w.fail("a stall of more than T drives has shortened segment %d to %s", seg.ID, seg.Code)
		}
		return true
	}))
}

func (w *world) mustBeQuiet(alarm string) {
	if alarm != "" {
		w.fail("more than T drives were slow together, and %s", alarm)
	}
}

// givenUp names a drive of the group that the pool has stopped waiting for, or returns "".
func givenUp(s *store.Store, group []*simdisk.Drive) string {
	for _, m := range s.Pool.Members() {
		inGroup := slices.ContainsFunc(group, func(d *simdisk.Drive) bool { return d.Path() == string(m.Path) })
		if inGroup && !m.Leaving && slices.Contains([]string{"hung", "missing", "failed"}, string(m.State)) {
			return fmt.Sprintf("%s is called %s: %v", m.Path, m.State, m.Reason)
		}
	}
	return ""
}

// watchForAlarms looks at the group's states until a crash, or until the function
// returned is called. That one tells of the first drive that was given up.
func (w *world) watchForAlarms(group []*simdisk.Drive) (stop func() string) {
	s, born, done, alarm := w.store, w.born, make(chan struct{}), make(chan string, 1)
	go func() {
		defer close(alarm)
		for {
			select {
			case <-done:
				return
			case <-time.After(250 * time.Millisecond):
			}
			if found := givenUp(s, group); w.machine.Crashes() != born {
				return
			} else if found != "" {
				alarm <- found
				return
			}
		}
	}()
	return func() string {
		close(done)
		return <-alarm
	}
}

// readThroughAStall stalls any drives, whatever has become of the others, so a read may have no
// way around them. The pool may write without them meanwhile, so it is given nothing to write.
func (w *world) readThroughAStall() {
	w.disarm()
	w.awaitChores()
	if w.seal(); w.crashed() {
		return
	}
	end := w.stall(w.some(w.drives, 1))
	for range 1 + w.random.IntN(4) {
		if len(w.model.now()) > 0 {
			w.read()
		}
	}
	end()
	w.succeeded("the sweep after a stall", w.store.Repairer.Sweep(w.choreCtx))
}

// sleepBeforeMount may put all drives to sleep. It returns those that the mount must wait for.
func (w *world) sleepBeforeMount() (awaited []*simdisk.Drive) {
	if w.outage || w.reshape != nil || len(w.unharmed()) <= w.code.Tolerance() || !w.chance(12) {
		return nil
	}
	w.tell("all drives sleep")
	for _, d := range w.drives {
		d.Sleep(w.spinUp())
	}
	return w.unharmed()
}
