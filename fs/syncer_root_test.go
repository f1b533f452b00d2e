//go:build root

package fs

import (
	"log/slog"
	"os/exec"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// A stalledSyncer has commits that wait until the test lets them finish.
type stalledSyncer struct {
	begun  chan struct{}
	finish func()
}

func startStalledSyncer(t *testing.T, limit, renewEvery time.Duration) stalledSyncer {
	t.Helper()
	begun, finished := make(chan struct{}), make(chan struct{})
	var first atomic.Bool
	s := &syncer{
		name: t.Name(), renewEvery: renewEvery, logger: slog.New(slog.DiscardHandler),
		limit: func() time.Duration { return limit },
		commit: func() {
			if first.CompareAndSwap(false, true) {
				close(begun)
			}
			<-finished
		},
	}
	must(t, s.start())
	stalled := stalledSyncer{begun: begun, finish: sync.OnceFunc(func() { close(finished) })}
	t.Cleanup(func() {
		stalled.finish()
		s.close()
	})
	return stalled
}

func startSync(t *testing.T) (ended <-chan error) {
	t.Helper()
	cmd := exec.Command("sync")
	must(t, cmd.Start())
	result := make(chan error, 1)
	go func() { result <- cmd.Wait() }()
	return result
}

func TestSyncWaitsForACommitThroughManyHooks(t *testing.T) {
	const renewEvery = 20 * time.Millisecond
	s := startStalledSyncer(t, time.Hour, renewEvery)
	ended := startSync(t)
	<-s.begun
	select {
	case err := <-ended:
		t.Fatalf("sync returned before the commit: %v", err)
	case <-time.After(50 * renewEvery):
	}
	s.finish()
	must(t, <-ended)
}

// Were each pool to give a caller its whole limit anew, two of them could pass it to and fro for ever.
func TestSyncGoesOnWithoutStuckCommits(t *testing.T) {
	for range 2 {
		startStalledSyncer(t, 200*time.Millisecond, 20*time.Millisecond)
	}
	for range 2 {
		first, second := startSync(t), startSync(t)
		must(t, <-first)
		must(t, <-second)
	}
}
