package metalog

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk/speed"
	"github.com/lrcfs/lrcfs/internal/engine/untracked"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
)

// A rig is a Log on three drives, of which a journal or a file of the log takes two.
type rig struct {
	*pooltest.Rig
	*Log
	journal *Journal
	tails   []Tail // that the last mount found
}

func newRig(t *testing.T, seed uint64) *rig {
	r := &rig{Rig: pooltest.New(t, seed, "rs:2,1", 3)}
	r.Must(r.mount())
	return r
}

func (r *rig) mount() (err error) {
	files := untracked.New(r.Pool, nil, slog.New(slog.DiscardHandler))
	r.Log = New(Config{Pool: r.Pool, Untracked: files, Speeds: new(speed.Judge)})
	r.journal = r.NewJournal()
	r.tails, err = r.LoadJournal()
	return err
}

func (r *rig) crash() {
	r.Helper()
	r.Machine.PowerCutAfter(0)
	r.Machine.PowerCut()
	r.Reopen()
	r.Must(r.mount())
}

// retire commits records, and moves them to a file of the log.
func (r *rig) retire(records [][]byte) error {
	if err := r.journal.Commit(records, nil); err != nil {
		return err
	}
	r.journal.Close()
	return r.journal.Commit(nil, nil)
}

func (r *rig) replay(opts ReplayOptions) (records [][]byte, replayed Replayed, err error) {
	replayed, err = r.Replay(r.Context(), r.SnapshotOf(r.Pool.Root()), opts, func(record []byte) error {
		records = append(records, slices.Clone(record))
		return nil
	})
	return records, replayed, err
}

func (r *rig) expectRecords(want [][]byte) {
	r.Helper()
	if got, _, err := r.replay(ReplayOptions{}); err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
		r.Fatalf("a replay gives %d records and %v, want the %d that were committed", len(got), err, len(want))
	}
}

func (r *rig) lose(file pool.File) {
	for _, member := range file.Disks {
		r.Drive(member).Delete(file.Name())
	}
}

// history returns records that lead on from the empty state. Each branch has others.
func history(t *testing.T, branch string, length int) (records [][]byte) {
	db, err := meta.Open(t.TempDir())
	for i := 0; i < length && err == nil; i++ {
		err = db.Update(func(tx *meta.Tx) error {
			tx.PutNote(fmt.Sprint(i), []byte(branch))
			return nil
		})
		records = append(records, db.Finish(db.Cut()))
	}
	if err != nil {
		t.Fatal(err)
	}
	if err := db.Close(); err != nil {
		t.Fatal(err)
	}
	return records
}
