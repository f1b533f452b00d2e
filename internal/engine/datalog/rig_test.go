package datalog

import (
	"bytes"
	"log/slog"
	"math/rand/v2"
	"testing"

	"github.com/lrcfs/lrcfs/internal/engine/ids"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/engine/space"
	"github.com/lrcfs/lrcfs/internal/engine/untracked"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// A rig is a Log over the real parts below it, on five small drives under rs:2,1.
type rig struct {
	*pooltest.Rig
	*Log
	index    *index.Index
	indexDir string
	journal  *metalog.Journal
	waiting  [][]byte // records that are cut, and not yet durable
	random   *rand.ChaCha8
	files    map[uint64][]byte // what each should hold
}

func newRig(t *testing.T) *rig {
	r := &rig{
		Rig: pooltest.New(t, 1, "rs:2,1", 5), indexDir: t.TempDir(),
		random: rand.NewChaCha8([32]byte{}), files: map[uint64][]byte{},
	}
	for member := range uint32(5) {
		r.Drive(member).SetCapacity(128 << 20)
	}
	r.mount()
	t.Cleanup(r.unmount)
	return r
}

func (r *rig) mount() {
	p, logger := r.Pool, slog.New(slog.DiscardHandler)
	fragments := segment.NewStore(p.Root().Pool, p.Disk, func(segment.Flaw, segment.State) {})
	files := untracked.New(p, fragments, logger)
	log := metalog.New(metalog.Config{Pool: p, Untracked: files, Speeds: fragments.Speeds()})
	tails, err := log.LoadJournal()
	r.Must(err)
	r.journal = log.NewJournal()
	r.index, _, err = index.Open(index.Config{Pool: p, Log: log, Dir: r.indexDir, Logger: logger})
	r.Must(err)
	r.Log, err = Open(Config{
		Pool: p, Space: space.NewLedger(p, r.index, fragments.Speeds()), IDs: ids.Segments(p),
		Surplus: files, Index: r.index, Fragments: fragments,
	}, tails)
	r.Must(err)
}

func (r *rig) unmount() {
	r.Close()
	r.journal.Close()
	r.index.Close()
}

func (r *rig) crash() {
	r.Machine.PowerCut()
	r.unmount()
	r.Reopen()
	r.mount()
}

// commit takes the steps of a commit that meets no failure. It returns the segments that it has sealed.
func (r *rig) commit() []uint64 {
	r.Helper()
	f := r.Flusher()
	r.Must(f.Evacuate())
	batch := r.index.Cut()
	r.Must(f.Flush(batch))
	if record := r.index.Finish(batch); record != nil {
		r.waiting = append(r.waiting, record)
	}
	r.Must(r.journal.Commit(r.waiting, f.Tails()))
	r.index.Durable(r.waiting...)
	r.waiting = nil
	return f.Acknowledge()
}

func (r *rig) seal() {
	r.Helper()
	r.FinishAll()
	for _, id := range r.commit() {
		r.WaitForReaders()
		r.Drop(id)
	}
}

// try makes one attempt to add random bytes to a file.
func (r *rig) try(inode uint64, length int) error {
	data := make([]byte, length)
	_, _ = r.random.Read(data) // it cannot fail
	err := r.Append(r.WritePointFor(inode, 0, length), data, func(tx *meta.Tx, at meta.Place) error {
		tx.SetExtent(inode, meta.Extent{Start: int64(len(r.files[inode])), Length: int64(length), Place: at})
		return nil
	})
	if err == nil {
		r.files[inode] = append(r.files[inode], data...)
	}
	return err
}

// write adds to a file, and returns the segment that took the bytes.
func (r *rig) write(inode uint64, length int) *openSegment {
	r.Helper()
	var failures Failures
	for {
		rollover, err := failures.Next(r.try(inode, length))
		r.Must(err)
		if rollover == nil {
			return r.newData[0].current.Load()
		}
		r.Must(r.Roll(rollover))
	}
}

func (r *rig) update(change func(*meta.Tx)) {
	r.Helper()
	r.Must(r.index.Update(func(tx *meta.Tx) error {
		change(tx)
		return nil
	}))
}

func (r *rig) find(_ *meta.Tx, inode uint64) (meta.Inode, error) {
	return meta.Inode{Size: int64(len(r.files[inode]))}, nil
}

func (r *rig) expectFiles() {
	r.Helper()
	for inode, want := range r.files {
		got := bytes.Repeat([]byte{0xff}, len(want)+1)
		if n, err := r.Read(inode, got, 0, r.find); err != nil || !bytes.Equal(got[:n], want) {
			r.Fatalf("file %d does not hold what was written: %d bytes of %d, %v", inode, n, len(want), err)
		}
	}
}

func (r *rig) covered(id uint64) int64 {
	covered, err := r.index.Covered(id)
	r.Must(err)
	return covered
}
