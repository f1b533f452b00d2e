package store

import (
	"bytes"
	"errors"
	"slices"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// Wherever the power fails, the pool either still refuses to open, or has the state that was adopted.
func TestPowerCutDuringAdopt(t *testing.T) {
	for operations, finished := 1, false; !finished; operations += 2 {
		machine := simdisk.NewMachine(uint64(operations))
		p := specimen{t, []string{"/a", "/b", "/c"}, Options{IndexDir: t.TempDir(), Opener: machine.Open}}
		for _, path := range p.disks {
			machine.Add(path)
		}
		kept := p.loseJournal()
		adopt := func(before func()) error {
			v, err := OpenSalvage(t.Context(), p.disks, p.opts)
			p.must(err)
			before()
			return errors.Join(v.Adopt(), v.Close())
		}
		finished = adopt(func() { machine.PowerCutAfter(operations) }) == nil && machine.Crashes() == 0
		machine.PowerCut()

		s, err := Open(p.disks, p.opts)
		if !finished && errors.Is(err, ErrMetadataAway) {
			p.must(adopt(func() {}))
			s, err = Open(p.disks, p.opts)
		}
		p.must(err)
		got := make([]byte, 2*len(kept))
		n, err := s.Read(specimenFile, got, 0, anyInode)
		p.must(errors.Join(err, s.Close()))
		if !bytes.Equal(got[:n], kept) {
			t.Fatalf("after a cut at operation %d the file has %d bytes, want the %d that were kept", operations, n, len(kept))
		}
	}
}

// loseJournal makes a pool whose log needs a tail that was coded since, and returns what the log says is in the file.
func (p specimen) loseJournal() []byte {
	code, err := lrc.Parse("rs:2,1")
	p.must(err)
	_, err = Create(p.disks, CreateOptions{Code: code, Opener: p.opts.Opener})
	p.must(err)
	s, err := Open(p.disks, p.opts)
	p.must(err)
	s.stop()
	s.work.Wait()
	data := slices.Repeat([]byte("kept"), 1000)
	write := func(start int64) error {
		return s.Append(0, 0, data, func(tx *meta.Tx, at meta.Place) error {
			tx.PutInode(meta.Inode{Number: specimenFile, Links: 1, Size: start + int64(len(data))})
			tx.SetExtent(specimenFile, meta.Extent{Start: start, Length: int64(len(data)), Place: at})
			return nil
		})
	}
	p.must(errors.Join(write(0), s.Commit()))
	s.journal.close() // so that the next commit begins another
	p.must(write(int64(len(data))))
	s.openSegments()[0].finish()
	p.must(s.Commit())
	s.removeFile(*s.pool.Root().Journal)
	for _, m := range s.pool.Members() {
		p.must(m.Disk.SyncDir(disk.Foreground, pool.MetadataDir))
	}
	s.release()
	return data
}

func anyInode(tx *meta.Tx, number uint64) (meta.Inode, error) {
	inode, found := tx.Inode(number)
	if !found {
		return inode, syscall.ENOENT
	}
	return inode, nil
}
