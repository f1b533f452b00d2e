package ops

import (
	"context"
	"errors"
	"log/slog"
	"testing"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/lrc"
	"github.com/lrcfs/lrcfs/volume"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// openSimulated returns a new pool of simulated disks.
func openSimulated(t *testing.T) *Pool {
	machine, disks := simdisk.NewMachine(1), []string{"/sim/d0", "/sim/d1", "/sim/d2"}
	for _, path := range disks {
		machine.Add(path)
	}
	code, err := lrc.Parse("rs:2,1")
	must(t, err)
	_, err = store.Create(disks, store.CreateOptions{Code: code, Opener: machine.Open})
	must(t, err)
	opened, err := store.Open(disks, store.Options{IndexDir: t.TempDir(), Opener: machine.Open})
	must(t, err)
	p := NewPool(store.Bind(new(volume.Volume), opened), slog.New(slog.DiscardHandler))
	t.Cleanup(func() {
		must(t, opened.Close())
		p.Close()
	})
	return p
}

func TestQueuedScrubSaysSoAndCanBeCancelled(t *testing.T) {
	p := openSimulated(t)
	_, release, err := p.repairQueue.acquire(t.Context(), priorityUser, nil)
	must(t, err)
	defer release()

	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var notices []escape.String
	_, err = p.Do(ctx, api.Request{Op: api.OpScrub}, func(event api.Event) {
		notices = append(notices, event.Notice)
		interrupt()
	})
	if !errors.Is(err, context.Canceled) || len(notices) != 1 || notices[0] == "" {
		t.Errorf("got %v after the notices %q", err, notices)
	}
	if p.repairQueue.waiting != [priorityLevels]int{} {
		t.Errorf("still waiting: %v", p.repairQueue.waiting)
	}
}
