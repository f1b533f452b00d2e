package integration

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestKillThenLoseThreeDisksAndTheIndex(t *testing.T) {
	t.Parallel()
	// Runs of neighbours take the most copies and the most of one group; the rest are scattered.
	killThenLose(t, [][]int{{0, 1, 2}, {1, 2, 3}, {3, 4, 5}, {5, 6, 7}, {7, 8, 9}, {0, 4, 8}, {2, 6, 9}})
}

// killThenLose kills a daemon under writers, and recovers from that one crash once for each loss.
func killThenLose(t *testing.T, losses [][]int) {
	p := harness.NewPool(t, "lrc:6,2,2", 10)
	p.Mount()
	sealed := harness.Assorted("sealed")
	p.Write(sealed)
	p.Seal()
	writers := killUnderWriters(p, "crash", 30)
	p.Allow(time.Minute + time.Duration(len(losses))*10*time.Second)
	p.Shell(`mkdir crashed; mv d? crashed/`)

	order := rand.New(rand.NewPCG(1, 2))
	for _, lost := range losses {
		t.Logf("losing disks %v", lost)
		p.Shell(`rm -rf d?; cp -a crashed/* .`)
		p.Destroy(lost...)
		p.DeleteIndex()
		left := p.Present()
		order.Shuffle(len(left), func(i, j int) { left[i], left[j] = left[j], left[i] })

		p.MountDisks(left)
		p.Check(sealed)
		for _, w := range writers {
			p.Must(w.check())
		}
		p.WriteFile(p.In("after"), []byte("writing goes on"))
		p.Unmount()
	}
}

func TestKillAgainAndAgain(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:3,2", 5)
	var writers []*writer
	p.Mount()
	for round := range 4 {
		writers = append(writers, killUnderWriters(p, fmt.Sprint("round", round), int64(3+5*round))...)
		p.Mount()
		for _, w := range writers {
			p.Must(w.check())
		}
	}
	p.ScrubsClean(p.Mnt)
}

func TestKillKeepsWhatTheTimerCommitted(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	data := []byte("never fsynced, but committed within seconds")
	p.Must(os.WriteFile(p.In("file"), data, 0o644))
	for _, disk := range p.Disks {
		p.Await(func() error {
			if p.Run("grep", "-rqF", string(data), disk).Exit != 0 {
				return fmt.Errorf("the data has not reached %s", disk)
			}
			return nil
		})
	}
	p.Kill()
	p.Mount()
	p.Check(harness.Files{"file": data})
}

// killUnderWriters kills the daemon once each of three busy writers has had so many files acknowledged.
func killUnderWriters(p *harness.Pool, dir string, files int64) []*writer {
	return crashUnderWriters(p, dir, files, p.Kill)
}

func crashUnderWriters(p *harness.Pool, dir string, files int64, crash func()) []*writer {
	writers := make([]*writer, 3)
	var running sync.WaitGroup
	for i := range writers {
		writers[i] = &writer{dir: p.In(fmt.Sprint(dir, "/writer", i)), seed: uint64(i) << 32}
		p.Must(os.MkdirAll(writers[i].dir, 0o755))
	}
	// Each writer holds its directory open, so none can write to the bare mount point after the kill.
	for _, w := range writers {
		root, err := os.OpenRoot(w.dir)
		p.Must(err)
		running.Go(func() {
			w.run(root)
			_ = root.Close() // its daemon is dead
		})
	}
	p.Await(func() error {
		for _, w := range writers {
			if n := w.acknowledged.Load(); n < files {
				return fmt.Errorf("%s has %d files acknowledged, of %d (error: %v)", w.dir, n, files, w.stopped.Load())
			}
		}
		return nil
	})
	crash()
	running.Wait()
	return writers
}

// A writer makes numbered files, one after the other, and fsyncs every third.
type writer struct {
	dir          string
	seed         uint64
	acknowledged atomic.Int64 // files up to and including the last one fsynced
	stopped      atomic.Value // the message of the error that ended run
}

func (w *writer) content(n int64) []byte {
	sizes := []int{10, 3000, 5000, 40_000, 700_000}
	return harness.Random(w.seed+uint64(n), sizes[n%int64(len(sizes))])
}

func (w *writer) run(dir *os.Root) {
	for n := int64(0); ; n++ {
		if err := w.write(dir, n); err != nil {
			w.stopped.Store(err.Error())
			return
		}
	}
}

func (w *writer) write(dir *os.Root, n int64) error {
	f, err := dir.Create(fmt.Sprint(n))
	if err != nil {
		return err
	}
	defer f.Close()
	if _, err := f.Write(w.content(n)); err != nil || n%3 != 2 {
		return err
	}
	if err := f.Sync(); err != nil {
		return err
	}
	w.acknowledged.Store(n + 1)
	return nil
}

// check verifies that the crash left a prefix of the writer's work, with all that was acknowledged:
// files 0 to n with no gap, of which only the last may be cut short.
func (w *writer) check() error {
	entries, err := os.ReadDir(w.dir)
	if err != nil {
		return err
	}
	found, acknowledged := int64(len(entries)), w.acknowledged.Load()
	if found < acknowledged {
		return fmt.Errorf("%s has %d files, but %d were acknowledged", w.dir, found, acknowledged)
	}
	for n := range found {
		path, want := filepath.Join(w.dir, fmt.Sprint(n)), w.content(n)
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("a later file survived, but not this one: %w", err)
		} else if err != nil {
			return err
		}
		if n == found-1 && n >= acknowledged {
			want = want[:min(int64(len(want)), info.Size())]
		}
		if err := harness.Holds(path, want); err != nil {
			return err
		}
	}
	return nil
}

// A daemon that used its own mount would wait for itself for ever, with the disks locked.
func TestKillWhileMountingFreesThePool(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	for i := range 40 {
		daemon := p.Spawn(p.Disks)
		for !harness.Mounted(p.Mnt) && daemon.Running() {
			time.Sleep(50 * time.Microsecond)
		}
		time.Sleep(time.Duration(i) * 25 * time.Microsecond)
		p.Kill()
	}
	p.Mount()
}
