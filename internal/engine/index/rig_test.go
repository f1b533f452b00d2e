package index

import (
	"log/slog"
	"testing"

	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/engine/untracked"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// A rig is an Index over a real metadata log.
type rig struct {
	*pooltest.Rig
	*Index
	journal *metalog.Journal
	home    string
}

func newRig(t *testing.T, home string) *rig {
	r := &rig{Rig: pooltest.New(t, 1, "rs:2,1", 3), home: home}
	r.mount()
	t.Cleanup(r.unmount)
	return r
}

func (r *rig) mount() {
	logger := slog.New(slog.DiscardHandler)
	fragments := segment.NewStore(r.Pool.Root().Pool, r.Pool.Disk, nil)
	log := metalog.New(metalog.Config{
		Pool: r.Pool, Untracked: untracked.New(r.Pool, fragments, logger), Speeds: fragments.Speeds(),
		ReadOnly: r.ReadOnly,
	})
	_, err := log.LoadJournal()
	r.Must(err)
	x, _, err := Open(Config{Pool: r.Pool, Log: log, Dir: r.home, Logger: logger})
	r.Must(err)
	r.Index, r.journal = x, log.NewJournal()
}

func (r *rig) unmount() {
	r.journal.Close()
	r.Close()
}

// remount loses what was not committed.
func (r *rig) remount() {
	r.unmount()
	r.Reopen()
	r.mount()
}

func (r *rig) commit() error {
	record := r.Finish(r.Cut())
	if record == nil {
		return nil
	}
	if err := r.journal.Commit([][]byte{record}, nil); err != nil {
		return err
	}
	r.Durable(record)
	return nil
}
