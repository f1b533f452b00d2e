package salvage

import (
	"bytes"
	"errors"
	"maps"
	"math"
	"slices"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
)

const specimenFile = 2

// A specimen is a small pool with one file.
type specimen struct {
	*pooltest.Rig
	indexDir string
}

func newSpecimen(t *testing.T, seed uint64) specimen {
	p := specimen{pooltest.New(t, seed, "rs:2,1", 3), t.TempDir()}
	p.Pool.Close()
	return p
}

func (p specimen) mount() (*store.Store, error) {
	return store.Open(p.Paths, store.Options{IndexDir: p.indexDir, Opener: p.Machine.Process()})
}

func (p specimen) salvage() *State {
	s, err := Open(p.Context(), p.Paths, Options{IndexDir: p.indexDir, Opener: p.Machine.Open})
	p.Must(err)
	return s
}

// Wherever the power fails, the pool either still refuses to open, or has the state that was accepted.
func TestPowerCutDuringAccept(t *testing.T) {
	for operations, finished := 1, false; !finished; operations += 2 {
		p := newSpecimen(t, uint64(operations))
		kept := p.loseJournal()
		accept := func(before func()) error {
			v := p.salvage()
			before()
			return errors.Join(v.Accept(), v.Close())
		}
		crashes := p.Machine.Crashes()
		finished = accept(func() { p.Machine.PowerCutAfter(operations) }) == nil && p.Machine.Crashes() == crashes
		p.Machine.PowerCut()

		s, err := p.mount()
		if !finished && errors.Is(err, metalog.ErrUnavailable) {
			p.Must(accept(func() {}))
			s, err = p.mount()
		}
		p.Must(err)
		got := make([]byte, 2*len(kept))
		n, err := s.Read(specimenFile, got, 0, anyInode)
		p.Must(errors.Join(err, s.Close()))
		if !bytes.Equal(got[:n], kept) {
			t.Fatalf("after a cut at operation %d the file has %d bytes, want the %d that were kept",
				operations, n, len(kept))
		}
	}
}

func TestNothingIsWrittenBeforeAccept(t *testing.T) {
	p := newSpecimen(t, 1)
	kept := p.loseJournal()
	contents := func() map[string]string {
		files := map[string]string{}
		for _, path := range p.Paths {
			for _, name := range p.Machine.Drive(path).Files() {
				files[path+"/"+name] = string(p.Machine.Drive(path).Contents(name))
			}
		}
		return files
	}
	before := contents()
	v := p.salvage()
	got, lost := p.read(v)
	if gaps := v.Gaps(); len(gaps) != 1 || gaps[0].Kind != "journal" || len(lost) > 0 || !bytes.Equal(got, kept) {
		t.Errorf("the gaps are %+v, and the file has %d bytes, of which %v are lost", gaps, len(got), lost)
	}
	_, err := v.LostFiles(t.Context())
	p.Must(errors.Join(err, v.Close()))
	if !maps.Equal(contents(), before) {
		t.Error("the disks have changed")
	}
}

func TestALostTailFailsToReadAndIsNotTakenForZeros(t *testing.T) {
	p := newSpecimen(t, 1)
	s, err := p.mount()
	p.Must(err)
	p.Must(errors.Join(write(s, 0, []byte("only in the journal")), s.Committer.RetireJournal()))
	p.kill(s)
	p.lose(*s.Pool.Root().Journal)

	v := p.salvage()
	got, lost := p.read(v)
	damaged, err := v.DamagedFiles()
	if !slices.Equal(lost, []segment.Range{{End: int64(len(got))}}) || !slices.Equal(damaged, []string{"file"}) {
		t.Errorf("%v of the file is lost, and %q are damaged", lost, damaged)
	}
	p.Must(errors.Join(err, v.Accept(), v.Close()))

	s, err = p.mount()
	p.Must(err)
	if _, err := s.Read(specimenFile, got, 0, anyInode); !errors.Is(err, segment.ErrUnreadable) {
		t.Errorf("got %v, want ErrUnreadable", err)
	}
	p.Must(errors.Join(write(s, 0, got), s.Close()))
}

func TestThePoolsOwnIndexBridgesAGapOnlyIfTheDisksKnowItsState(t *testing.T) {
	for _, known := range []bool{true, false} {
		p := newSpecimen(t, 1)
		s, err := p.mount()
		p.Must(err)
		_, err = s.NewInode()
		p.Must(errors.Join(err, write(s, 0, []byte("old")), s.Committer.Seal()))
		p.Must(errors.Join(write(s, 3, []byte("new")), s.Commit()))
		if known { // the root has the position at which a file of the log ends, but not a journal
			p.Must(s.Committer.Seal())
		}
		p.Must(s.Index.Flush())
		p.kill(s)
		want, wantLost, root := "oldnew", []string(nil), s.Pool.Root()
		if known {
			p.lose(root.Log[len(root.Log)-1])
		} else {
			p.lose(*root.Journal)
			want, wantLost = "old", []string{"file"}
		}

		v := p.salvage()
		got, _ := p.read(v)
		lost, err := v.LostFiles(t.Context())
		if v.FromIndex() != known || string(got) != want || !slices.Equal(lost, wantLost) {
			t.Errorf("known %v: from the index %v, the file has %q, and %q are lost", known, v.FromIndex(), got, lost)
		}
		p.Must(errors.Join(err, v.Close()))
	}
}

func (p specimen) lose(file pool.File) {
	for _, member := range file.Disks {
		p.Drive(member).Delete(file.Name())
	}
}

// read returns the file, and the ranges of it that are lost.
func (p specimen) read(v *State) (data []byte, lost []segment.Range) {
	var extents []meta.Extent
	p.Must(v.View(func(tx *meta.Tx) error {
		extents = nil
		tx.Extents(specimenFile, 0, math.MaxInt64, func(e meta.Extent) bool {
			extents = append(extents, e)
			return true
		})
		return nil
	}))
	for _, e := range extents {
		piece := make([]byte, e.Length)
		missed, err := v.Read(e.Place, piece)
		p.Must(err)
		for _, r := range missed {
			lost = append(lost, segment.Range{Start: e.Start + r.Start, End: e.Start + r.End})
		}
		data = append(data, piece...)
	}
	return data, lost
}

// loseJournal makes a pool whose log needs a tail that was coded since, and returns what the log says is in the file.
func (p specimen) loseJournal() []byte {
	s, err := p.mount()
	p.Must(err)
	data := slices.Repeat([]byte("kept"), 1000)
	p.Must(errors.Join(write(s, 0, data), s.Committer.RetireJournal()))
	before := s.Pool.Root()
	// Sealing codes the tail and deletes the journal, which the root is then made to name again.
	p.Must(errors.Join(write(s, int64(len(data)), data), s.Committer.Seal()))
	p.Must(s.Pool.Update(func(root *pool.Root) { root.Log, root.Journal = before.Log, before.Journal }))
	for _, m := range s.Pool.Members() {
		p.Must(m.Disk.SyncDir(disk.Foreground, pool.MetadataDir))
	}
	p.kill(s)
	return data
}

// kill leaves the pool's own index with no more than it has been flushed.
func (p specimen) kill(s *store.Store) {
	p.Machine.Kill()
	_ = s.Close() // it has no disks left
}

func write(s *store.Store, start int64, data []byte) error {
	return s.Append(0, 0, data, func(tx *meta.Tx, at meta.Place) error {
		size := start + int64(len(data))
		tx.PutInode(meta.Inode{Number: specimenFile, Links: 1, Size: size, Ctime: meta.Time{Sec: size}})
		tx.PutEntry(meta.RootInode, meta.Entry{Name: "file", Inode: specimenFile, Type: syscall.S_IFREG, Cookie: 1})
		tx.SetExtent(specimenFile, meta.Extent{Start: start, Length: int64(len(data)), Place: at})
		return nil
	})
}

func anyInode(tx *meta.Tx, number uint64) (meta.Inode, error) {
	inode, found := tx.Inode(number)
	if !found {
		return inode, syscall.ENOENT
	}
	return inode, nil
}
