package repair

import (
	"bytes"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/commit"
	"github.com/lrcfs/lrcfs/internal/engine/compact"
	"github.com/lrcfs/lrcfs/internal/engine/datalog"
	"github.com/lrcfs/lrcfs/internal/engine/ids"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/engine/space"
	"github.com/lrcfs/lrcfs/internal/engine/untracked"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

const fileSize = 100 << 10

// A rig is a Repairer on the real lower parts and simulated drives, with rs:2,1. Nothing runs unasked.
type rig struct {
	*Repairer
	t       *testing.T
	machine *simdisk.Machine
	paths   []string
	files   map[uint64][]byte // by inode

	pool      *pool.Pool
	index     *index.Index
	fragments *segment.Store
	data      *datalog.Log
	committer *commit.Committer
}

func newRig(t *testing.T, disks int) *rig {
	r := &rig{t: t, machine: simdisk.NewMachine(1), files: map[uint64][]byte{}}
	for range disks {
		r.addDrive()
	}
	_, err := pool.Create(r.machine.Open, r.paths, pooltest.Code(t, "rs:2,1"), 0)
	r.must(err)
	r.open()
	t.Cleanup(r.close)
	return r
}

func (r *rig) addDrive() (path string) {
	path = fmt.Sprint("/d", len(r.paths))
	r.paths = append(r.paths, path)
	r.machine.Add(path).SetCapacity(256 << 20)
	return path
}

// open starts from an empty index, so it shows only what was durable on the drives.
func (r *rig) open() {
	logger := slog.New(slog.DiscardHandler)
	p, err := pool.Open(r.paths, pool.Options{Opener: r.machine.Process(), Logger: logger})
	r.must(err)
	damage, segmentIDs := commit.NewDamageReports(nil), ids.Segments(p)
	r.pool, r.fragments = p, segment.NewStore(p.Root().Pool, p.Disk, damage.Report)
	files := untracked.New(p, r.fragments, logger)
	log := metalog.New(metalog.Config{Pool: p, Untracked: files, Speeds: r.fragments.Speeds()})
	tails, err := log.LoadJournal()
	r.must(err)
	r.index, _, err = index.Open(index.Config{Pool: p, Log: log, Dir: r.t.TempDir(), Logger: logger})
	r.must(err)
	totals, ledger := index.NewTotals(r.index, p), space.NewLedger(p, r.index, r.fragments.Speeds())
	r.data, err = datalog.Open(datalog.Config{
		Pool: p, Space: ledger, IDs: segmentIDs, Surplus: files, Index: r.index, Fragments: r.fragments,
	}, tails)
	r.must(err)
	deleter := commit.NewDeleter(commit.DeleterConfig{Rows: r.index, Open: r.data, Files: files, Cache: r.fragments})
	r.committer = commit.New(commit.Config{
		Pool: p, Index: r.index, Flusher: r.data.Flusher(), Journal: log.NewJournal(), Data: r.data,
		Totals: totals, Space: ledger, Deleter: deleter, Damage: damage, Logger: logger,
	})
	compactor := compact.New(compact.Config{
		Pool: p, Index: r.index, Totals: totals, Data: r.data, Committer: r.committer,
		Deleter: deleter, Space: ledger, IDs: segmentIDs, Logger: logger,
	})
	r.Repairer = New(Config{
		Pool: p, Fragments: r.fragments, Untracked: files, Log: log, Index: r.index, Space: ledger, Data: r.data,
		Committer: r.committer, Compactor: compactor, Damage: damage, Deleter: deleter, IDs: segmentIDs,
	})
	r.must(r.index.AddTopDirectory(p.Root()))
	r.must(r.committer.Commit())
}

func (r *rig) close() {
	r.data.Close()
	r.committer.Close()
	r.index.Close()
	r.pool.Close()
}

func (r *rig) cutPower() {
	r.machine.PowerCut()
	r.close()
	r.open()
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// write stores a new file, and returns its segment, which is still open. Files are named by inode, from 100.
func (r *rig) write() (id uint64) {
	inode, content := uint64(100+len(r.files)), make([]byte, fileSize)
	_, _ = rand.NewChaCha8([32]byte{byte(inode)}).Read(content)
	r.files[inode] = content
	record := func(tx *meta.Tx, at meta.Place) error {
		tx.AddInode(meta.Inode{Number: inode, Mode: syscall.S_IFREG, Links: 1, Size: fileSize})
		entry := meta.Entry{Name: fmt.Sprint(inode), Inode: inode, Type: syscall.S_IFREG, Cookie: inode}
		tx.PutEntry(meta.RootInode, entry)
		tx.SetExtent(inode, meta.Extent{Length: fileSize, Place: at})
		id = at.Segment
		return nil
	}
	var failures datalog.Failures
	for {
		rollover, err := failures.Next(r.data.Append(r.data.WritePointFor(inode, 0, fileSize), content, record))
		if r.must(err); rollover == nil {
			return id
		}
		r.must(r.data.Roll(rollover))
	}
}

// store writes a file that has a sealed segment to itself.
func (r *rig) store() segment.Info {
	id := r.write()
	r.must(r.committer.Seal())
	return r.row(id)
}

func (r *rig) row(id uint64) segment.Info {
	r.t.Helper()
	info, found, err := r.index.Segment(id)
	if !found {
		r.t.Fatalf("segment %d has no row: %v", id, err)
	}
	return info
}

func (r *rig) member(info segment.Info, fragment int) pool.Member {
	return r.disks()[info.Fragments[fragment].Disk]
}

func (r *rig) drive(info segment.Info, fragment int) *simdisk.Drive {
	return r.machine.Drive(string(r.member(info, fragment).Path))
}

// rot spoils the same stripe in each of the fragments.
func (r *rig) rot(info segment.Info, fragments ...int) {
	for _, fragment := range fragments {
		r.drive(info, fragment).FlipBit(segment.FileName(info.ID), 2*disk.BlockSize)
	}
}

// notice has the pool see which drives have gone or come back.
func (r *rig) notice() {
	r.pool.Probe()
	r.must(r.committer.Commit())
}

func hasFile(d *simdisk.Drive, id uint64) bool {
	return slices.Contains(d.Files(), segment.FileName(id))
}

func (r *rig) passes(pass func(*rig) (Report, error), found, repaired int, damagedFiles ...string) Report {
	r.t.Helper()
	got, err := pass(r)
	if err != nil || got.ErrorsFound != found || got.ErrorsRepaired != repaired ||
		!slices.Equal(got.DamagedFiles, damagedFiles) {
		r.t.Fatalf("got %+v, %v, want %d found, %d repaired and %q damaged", got, err, found, repaired, damagedFiles)
	}
	return got
}

func scrubbing(r *rig) (Report, error) { return r.Scrub(r.t.Context(), Options{}) }
func checking(r *rig) (Report, error)  { return r.Scrub(r.t.Context(), Options{NoRepair: true}) }
func repairing(r *rig) (Report, error) { return r.Repair(r.t.Context(), Options{}) }

// isIntact checks that every fragment is sound and every file reads as it was written.
func (r *rig) isIntact() {
	r.t.Helper()
	r.passes(checking, 0, 0)
	for seg, err := range r.allSegments() {
		if r.must(err); !r.disks().IsWhole(seg.Info) || len(seg.Lost)+len(seg.OldCopies) > 0 {
			r.t.Fatalf("a segment is not whole: %+v", seg)
		}
		r.fragments.Forget(seg.ID)
	}
	anyFile := func(*meta.Tx, uint64) (meta.Inode, error) { return meta.Inode{Size: fileSize}, nil }
	for inode, want := range r.files {
		got := make([]byte, fileSize)
		if _, err := r.data.Read(inode, got, 0, anyFile); err != nil || !bytes.Equal(got, want) {
			r.t.Fatalf("file %d does not read as it was written: %v", inode, err)
		}
	}
}
