package simulator

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
	"github.com/lrcfs/lrcfs/volume"
)

// Small drives get small cells, so little data makes many rows.
const driveSize = 32 << 20

type layout struct {
	code   string
	drives int
}

var layouts = []layout{
	{"mirror:2", 2}, {"rs:2,1", 3}, {"rs:2,1", 4}, {"rs:2,2", 4}, {"rs:3,2", 5}, {"rs:3,2", 7},
	{"lrc:4,2,1", 7}, {"lrc:6,2,2", 10}, {"lrc:6,2,2", 12}, {"clay:2,2", 5}, {"lrc+1:4,2,1", 8},
}

// A world is one machine with one pool, and what should be in it. One goroutine drives it.
type world struct {
	t       *testing.T
	seed    uint64
	random  *rand.Rand
	story   []string
	machine *simdisk.Machine
	drives  []*simdisk.Drive // of the pool, or of the pool before or after the change under way
	made    int
	reshape *reshaping
	code    *lrc.Code
	index   string
	model   *model
	faults
	diskTimeout time.Duration

	// The process: nil volume means none.
	volume  *volume.Volume
	store   *store.Store
	born    int // the machine's crashes when it started
	armed   bool
	witness *witness
	askers  sync.WaitGroup // for the status

	chores     sync.WaitGroup
	stopChores context.CancelFunc
	choreCtx   context.Context
	choreErrs  chan error
}

func newWorld(t *testing.T, seed uint64, index string, layouts []layout) *world {
	w := &world{
		t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 0)),
		machine: simdisk.NewMachine(seed), index: index, model: newModel(), diskTimeout: 3 * time.Minute,
	}
	w.machine.SetJitter(4 * time.Millisecond)
	layout := pick(w, layouts)
	for range layout.drives {
		w.drives = append(w.drives, w.newDrive())
	}
	var err error
	w.code, err = lrc.Parse(layout.code)
	w.must(err)
	w.tell("%s on %d drives", w.code, len(w.drives))
	_, err = store.Create(w.paths(), store.CreateOptions{Code: w.code, Size: driveSize, Opener: w.machine.Open})
	w.must(err)
	if !w.chance(4) {
		w.setDiskTimeout(time.Minute)
	}
	if w.chance(2) {
		w.machine.PowerCut()
	}
	return w
}

func (w *world) setDiskTimeout(timeout time.Duration) {
	p, err := pool.Open(w.paths(), pool.Options{Opener: w.machine.Open})
	w.must(err)
	w.must(p.Update(func(root *pool.Root) { root.Settings = map[string]string{"disk-timeout": timeout.String()} }))
	p.Close()
	w.diskTimeout = timeout
	time.Sleep(time.Second)
}

func (w *world) newDrive() *simdisk.Drive {
	d := w.machine.Add(fmt.Sprint("/d", w.made))
	w.made++
	d.SetCapacity(2 * driveSize)
	return d
}

// A step is something that can happen next, and how often.
type step struct {
	weight int
	do     func(*world)
}

func (w *world) run() {
	var steps []func(*world)
	for _, s := range slices.Concat(fileSteps(), adminSteps(), faultSteps(), stallSteps(), reshapeSteps()) {
		for range s.weight * w.emphasis() {
			steps = append(steps, s.do)
		}
	}
	steps = append(steps, (*world).write, (*world).sync, (*world).arm)
	for taken := 1; w.machine.Crashes() < crashesPerSeed; taken++ {
		if taken%40 == 0 {
			w.arm()
		}
		if w.settle(); w.crashed() {
			w.restart()
		} else if w.reshape != nil {
			w.goOnReshaping()
		} else {
			pick(w, steps)(w)
		}
		w.checkStatus()
	}
	w.disarm()
	w.restart()
	for w.reshape != nil {
		w.goOnReshaping()
	}
	w.heal()
	w.checkNoLeaks()
}

// emphasis multiplies a step's weight. Each seed leaves out some steps, so that others come thick and fast.
func (w *world) emphasis() int { return pick(w, []int{0, 1, 1, 3}) }

// settle lets the pool's goroutines run until each waits, so that none races the next step.
func (w *world) settle() { time.Sleep(time.Microsecond) }

func (w *world) crashed() bool { return w.volume == nil || w.machine.Crashes() != w.born }

// restart ends what is left of the process, starts another, and checks what it finds.
func (w *world) restart() {
	if w.crashed() {
		w.bury()
		w.whileDown()
	} else {
		w.unmount()
	}
	w.born = w.machine.Crashes()
	if w.chance(4) && w.born < crashesPerSeed {
		w.arm()
	}
	awaited := w.sleepBeforeMount()
	err := w.open(store.Options{})
	if errors.Is(err, pool.ErrNoQuorum) && 2*len(w.harmed) >= w.fewestDrives() {
		err = w.open(store.Options{Degraded: true})
	}
	wake(awaited)
	if err != nil {
		if w.machine.Crashes() == w.born {
			w.fail("the pool does not open: %v", err)
		}
		return
	}
	if !w.crashed() {
		w.mustBeQuiet(givenUp(w.store, awaited))
	}
	w.checkRedundancy()
	if found, err := readTree(w.volume); w.succeeded("reading the tree", err) {
		w.must(w.model.recovered(found))
		// A process that was killed leaves bytes that can be read, and are not durable.
		w.sync()
	}
}

func (w *world) open(opts store.Options) error {
	w.witness = newWitness(w.machine, w.diskTimeout)
	opts.IndexDir, opts.Opener, opts.Logger = w.index, w.witness.open, w.logger()
	s, err := store.Open(w.paths(), opts)
	w.tell("open, degraded %v: %v", opts.Degraded, err == nil)
	if err != nil {
		return err
	}
	w.store, w.volume = s, store.Bind(new(volume.Volume), s)
	w.settle()
	w.choreCtx, w.stopChores = context.WithCancel(context.Background())
	return nil
}

// close ends the process in good order, and reports whether all is durable.
func (w *world) close() bool {
	w.awaitChores()
	w.askers.Wait()
	w.tell("unmount")
	closed := w.succeeded("unmount", w.volume.Close())
	if closed {
		w.model.synced()
	}
	w.volume = nil
	return closed
}

func (w *world) unmount() {
	w.close()
	if w.machine.Crashes() == w.born && w.chance(2) {
		w.machine.PowerCut()
		w.whileDown()
	}
	// A disk that is stuck in a write stays locked, as a process stuck in one would stay.
	for _, d := range w.drives {
		d.Release()
	}
	time.Sleep(time.Second)
}

// bury lets the goroutines of a dead process run out. None can reach a drive.
func (w *world) bury() {
	w.armed = false
	time.Sleep(time.Second)
	if w.volume != nil {
		w.stopChores()
		w.chores.Wait()
		w.askers.Wait()
		_ = w.volume.Close()
	}
	// How long that took is chance, and must not shape what follows.
	time.Sleep(time.Until(time.Now().Truncate(time.Minute).Add(time.Minute)))
	w.volume, w.choreErrs = nil, nil
}

func (w *world) end() {
	w.machine.Kill()
	w.bury()
	time.Sleep(time.Minute)
}

// arm arranges a crash in the middle of whatever comes next.
func (w *world) arm() {
	if w.armed {
		return
	}
	w.armed = true
	after := 1 + w.random.IntN(len(w.drives)<<w.random.IntN(8))
	if w.chance(4) {
		w.tell("kill after %d requests", after)
		w.machine.KillAfter(after)
	} else {
		w.tell("power cut after %d requests", after)
		w.machine.PowerCutAfter(after)
	}
}

func (w *world) disarm() {
	w.machine.KillAfter(0)
	w.armed = false
}

func (w *world) cutPower() {
	w.tell("power cut")
	w.machine.PowerCut()
}

func (w *world) deleteIndex() {
	w.tell("delete the index")
	w.must(os.RemoveAll(w.index))
}

// succeeded fails the test on an error that nothing excuses.
func (w *world) succeeded(what string, err error) bool {
	if err != nil && !w.crashed() && !w.excuses(err) {
		w.fail("%s: %v", what, err)
	}
	return err == nil
}

func (w *world) paths() (paths []string) {
	for _, i := range w.random.Perm(len(w.drives)) {
		paths = append(paths, w.drives[i].Path())
	}
	return paths
}

func (w *world) logger() *slog.Logger {
	if *seedFlag == 0 {
		return nil
	}
	return slog.New(slog.NewTextHandler(w.t.Output(), nil))
}

func (w *world) tell(format string, args ...any) {
	w.story = append(w.story, time.Now().UTC().Format("15:04:05.000 ")+fmt.Sprintf(format, args...))
	if *seedFlag != 0 {
		fmt.Fprintln(w.t.Output(), w.story[len(w.story)-1])
	}
}

func (w *world) fail(format string, args ...any) {
	if *seedFlag != 0 {
		fmt.Fprint(w.t.Output(), w.dump())
	}
	w.t.Helper()
	w.t.Fatalf("%s\n%s\n...\n%s\nReplay it with -seed %d -v", fmt.Sprintf(format, args...),
		w.story[0], strings.Join(w.story[max(1, len(w.story)-15):], "\n"), w.seed)
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.fail("%v", err)
	}
}

func (w *world) chance(oneIn int) bool { return w.random.IntN(oneIn) == 0 }

func pick[T any](w *world, choices []T) T { return choices[w.random.IntN(len(choices))] }
