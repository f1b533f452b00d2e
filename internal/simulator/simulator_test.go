package simulator

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

var (
	crashesFlag = flag.Int64("crashes", usualCrashes, "run seeds until there have been this many crashes")
	firstFlag   = flag.Uint64("first", 1, "the seed to start from")
	seedFlag    = flag.Uint64("seed", 0, "run this seed alone, and log every step")
)

const crashesPerSeed = 25

func TestSimulation(t *testing.T) {
	if *seedFlag != 0 {
		simulate(t, *seedFlag)
		return
	}
	debug.SetGCPercent(400)
	var taken atomic.Uint64
	var crashes atomic.Int64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := taken.Add(1); int64(n-1)*crashesPerSeed < *crashesFlag && !t.Failed(); n = taken.Add(1) {
				seed := *firstFlag + n - 1
				t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { crashes.Add(int64(simulate(t, seed).machine.Crashes())) })
			}
		})
	}
	workers.Wait()
	t.Logf("%d crashes", crashes.Load())
}

// These seeds lie beyond the usual run, and each meets a rare case.
func TestRareSeeds(t *testing.T) {
	for seed, meets := range map[uint64]string{
		154: "compaction of a segment that a crash left empty",
	} {
		t.Run(meets, func(t *testing.T) { simulate(t, seed) })
	}
}

func simulate(t *testing.T, seed uint64) (w *world) {
	// Simulated time stands still while a goroutine spins, so only the real clock can notice.
	defer time.AfterFunc(3*time.Minute, func() {
		debug.SetTraceback("all")
		panic(fmt.Sprintf("seed %d does not end", seed))
	}).Stop()
	index := indexDir(t)
	synctest.Test(t, func(t *testing.T) {
		layouts, run := layouts, (*world).run
		if seed%3 == 0 {
			layouts, run = ordealLayouts, (*world).runOrdeal
		}
		w = newWorld(t, seed, index, layouts)
		defer w.end()
		run(w)
	})
	return w
}

// indexDir is in memory if it can be, as SQLite's syncs would take most of the time.
func indexDir(t *testing.T) string {
	dir, err := os.MkdirTemp("/dev/shm", "lrcfs-simulator-") //nolint:usetesting // TempDir takes no parent
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
