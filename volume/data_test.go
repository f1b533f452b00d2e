package volume

import (
	"math"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/meta"
)

// A shadow is what a file should hold. Zero bytes are its holes.
type shadow struct {
	ino  uint64
	data []byte
}

func (s *shadow) write(p []byte, off int64) {
	s.resize(max(int64(len(s.data)), off+int64(len(p))))
	copy(s.data[off:], p)
}

func (s *shadow) resize(size int64) {
	s.data = append(s.data, make([]byte, max(0, size-int64(len(s.data))))...)[:size]
}

func (s *shadow) allocated() (n int64) {
	for _, b := range s.data {
		if b != 0 {
			n++
		}
	}
	return n
}

// seek returns the first offset from off on whose block has data, or has none.
func (s *shadow) seek(off int64, data bool) int64 {
	size := int64(len(s.data))
	for ; off < size; off = blockStart(off) + blockSize {
		if slices.Max(s.data[blockStart(off):min(blockStart(off)+blockSize, size)]) != 0 == data {
			return off
		}
	}
	return size
}

func (f *fixture) wantShadow(s *shadow, off int64) {
	f.t.Helper()
	f.wantContents(s.ino, s.data)
	wantEqual(f.t, "allocated", f.stat(s.ino).Allocated, s.allocated())
	if off >= int64(len(s.data)) {
		wantErrno(f.t, "hole past the end", errOf(f.SeekHole(s.ino, off)), syscall.ENXIO)
		return
	}
	hole, err := f.SeekHole(s.ino, off)
	f.must(err)
	wantEqual(f.t, "hole", hole, s.seek(off, false))
	data, err := f.SeekData(s.ino, off)
	if want := s.seek(off, true); want < int64(len(s.data)) {
		wantEqual(f.t, "data", data, want)
	} else {
		wantErrno(f.t, "data in the last hole", err, syscall.ENXIO)
	}
}

// Each scattered write makes several steps' worth of extents, for the other operations to meet.
func TestDataOperationsOnManyExtents(t *testing.T) {
	const span = 100_000
	f, random := newFixture(t), rand.New(rand.NewPCG(1, 1))
	files := []*shadow{{ino: f.file("a")}, {ino: f.file("b")}}
	for range 150 {
		which := random.IntN(2)
		s, other := files[which], files[1-which]
		off, length := random.Int64N(span), 1+random.Int64N(span/2)
		switch random.IntN(5) {
		case 0, 1:
			for at := off; at < off+length; at += 1 + length/(3*stepRows) {
				p := []byte{byte(1 + random.IntN(255))}
				f.write(s.ino, p, at)
				s.write(p, at)
			}
		case 2:
			f.must(errOf(f.SetAttr(s.ino, Change{Size: &off})))
			s.resize(off)
		case 3:
			size, keepSize := int64(len(s.data)), random.IntN(2) == 0
			f.must(f.Allocate(s.ino, off, length, AllocateOptions{Zero: true, KeepSize: keepSize}))
			if s.write(make([]byte, length), off); keepSize {
				s.resize(size)
			}
		case 4:
			from := random.Int64N(int64(len(other.data)) + 1)
			want := other.data[from:min(from+length, int64(len(other.data)))]
			n, err := f.Copy(other.ino, from, s.ino, off, length, WriteOptions{})
			f.must(err)
			if wantEqual(t, "copied", n, int64(len(want))); n > 0 {
				s.write(want, off)
			}
		}
		f.wantShadow(s, random.Int64N(span))
	}
	f.cutPower()
	for _, s := range files {
		f.wantShadow(s, 0)
	}
}

func TestTruncateAndReleaseGoInSteps(t *testing.T) {
	const extents = 3*stepRows + 1
	f := newFixture(t)
	file := f.file("file")
	for i := range int64(extents) {
		f.write(file, []byte{1}, 2*i)
	}
	steps, err := f.truncationSteps(file, 0)
	f.must(err)
	if want := []int64{6 * stepRows, 4 * stepRows, 2 * stepRows}; !slices.Equal(steps, want) {
		t.Errorf("truncation goes through sizes %v, want %v", steps, want)
	}

	var segment uint64
	f.must(errOf(f.Unlink(Root, "file")))
	f.must(f.update(func(tx *meta.Tx) error {
		releaseStep(tx, file)
		tx.Extents(file, 0, math.MaxInt64, func(e meta.Extent) bool {
			segment = e.Segment
			return false
		})
		return nil
	}))
	wantEqual(t, "bytes left after one step", f.stat(file).Allocated, extents-stepRows)
	f.must(f.Release(file))
	f.must(f.view(func(tx *meta.Tx) error {
		wantEqual(t, "live bytes after release", tx.Live(segment), 0)
		return nil
	}))
}

func TestCopySharesDataThatOutlivesItsSource(t *testing.T) {
	f := newFixture(t)
	source, target, data := f.file("source"), f.file("target"), randomBytes(3<<20+5)
	f.write(source, data, 0)
	f.must(errOf(f.Copy(source, 0, target, 0, math.MaxInt64, WriteOptions{})))
	f.must(errOf(f.Unlink(Root, "source")))
	f.must(f.Release(source))
	f.must(f.store().Committer.Seal())
	f.cutPower()
	f.wantContents(target, data)
}

func TestLargestFile(t *testing.T) {
	const last = math.MaxInt64 - 1
	f := newFixture(t)
	file := f.file("file")
	f.write(file, []byte{7}, last)
	f.cutPower()

	tail := make([]byte, 10)
	n, err := f.Read(file, tail, last-1)
	f.must(err)
	wantEqual(t, "tail", string(tail[:n]), "\x00\x07")
	data, err := f.SeekData(file, 0)
	f.must(err)
	hole, err := f.SeekHole(file, data)
	f.must(err)
	wantEqual(t, "data and hole", [2]int64{data, hole}, [2]int64{blockStart(last), math.MaxInt64})
	wantErrno(t, "write beyond", errOf(f.Write(file, []byte{1, 2}, last, WriteOptions{})), syscall.EFBIG)
	wantErrno(t, "allocate beyond", f.Allocate(file, last, 2, AllocateOptions{}), syscall.EFBIG)
	wantErrno(t, "copy beyond", errOf(f.Copy(file, 0, file, last, 2, WriteOptions{})), syscall.EFBIG)
}

func TestDataErrors(t *testing.T) {
	f := newFixture(t)
	file, fifo, p := f.file("file"), f.make(Root, "fifo", syscall.S_IFIFO), []byte("data")
	f.write(file, p, 0)
	wantErrno(t, "read a directory", errOf(f.Read(Root, p, 0)), syscall.EISDIR)
	wantErrno(t, "read a symlink", errOf(f.Read(f.make(Root, "link", syscall.S_IFLNK), p, 0)), syscall.EINVAL)
	wantErrno(t, "read nothing", errOf(f.Read(1<<40, p, 0)), syscall.ENOENT)
	wantErrno(t, "read before the start", errOf(f.Read(file, p, -1)), syscall.EINVAL)
	wantErrno(t, "write a directory", errOf(f.Write(Root, p, 0, WriteOptions{})), syscall.EISDIR)
	wantErrno(t, "write before the start", errOf(f.Write(file, p, -1, WriteOptions{})), syscall.EINVAL)
	wantErrno(t, "truncate a FIFO", errOf(f.SetAttr(fifo, Change{Size: new(int64(0))})), syscall.EINVAL)
	wantErrno(t, "truncate below zero", errOf(f.SetAttr(file, Change{Size: new(int64(-1))})), syscall.EINVAL)
	wantErrno(t, "copy onto itself", errOf(f.Copy(file, 0, file, 1, 2, WriteOptions{})), syscall.EINVAL)
	wantErrno(t, "allocate nothing", f.Allocate(file, 0, 0, AllocateOptions{}), syscall.EINVAL)
	wantErrno(t, "allocate too much", f.Allocate(file, 0, 1<<60, AllocateOptions{}), syscall.ENOSPC)
}
