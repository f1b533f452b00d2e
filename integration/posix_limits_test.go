package integration

import (
	"fmt"
	"math"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// The host's filesystem cannot be the judge of these.

func TestPosixExtremeTimesAndSizes(t *testing.T) {
	healthyAndDegraded(t, func(t *testing.T, p *harness.Pool) {
		w := &twin{t: t, root: p.Mnt}
		defer w.closeAll()
		fd := w.create("file", 0o644, "")
		p.Must(writeAt(fd, "z", math.MaxInt64-1))
		atime, mtime := unix.Timespec{Sec: -1 << 40, Nsec: 1}, unix.Timespec{Sec: 1 << 40, Nsec: 999_999_999}
		p.Must(unix.UtimesNano(p.In("file"), []unix.Timespec{atime, mtime}))
		born := w.stat(fd).Btime
		w.closeAll()
		p.Remount()

		fd, err := w.open("file", unix.O_RDONLY, 0)
		p.Must(err)
		if data, err := unix.Seek(fd, 0, unix.SEEK_DATA); data != math.MaxInt64-4095 {
			t.Errorf("data starts at %d, %v; want the last block", data, err)
		}
		last := make([]byte, 1)
		if _, err := unix.Pread(fd, last, math.MaxInt64-1); string(last) != "z" {
			t.Errorf("the last byte is %q, %v", last, err)
		}
		var st unix.Stat_t
		p.Must(unix.Fstat(fd, &st))
		if st.Size != math.MaxInt64 || st.Blocks != 8 || st.Atim != atime || st.Mtim != mtime {
			t.Errorf("got %+v", st)
		}
		if got := w.stat(fd).Btime; got != born || born.Sec == 0 {
			t.Errorf("born at %v, and after a remount at %v", born, got)
		}
	})
}

func TestPosixCopySharesSpace(t *testing.T) {
	const size, copies = 8 * harness.MiB, 20
	p := harness.NewPool(t, "rs:2,1", 3, "--size", "1GiB")
	p.Mount()
	data := harness.Random(1, size)
	p.WriteFile(p.In("source"), data)
	p.Seal()
	w, before := &twin{t: t, root: p.Mnt}, statfsOf(p)
	defer w.closeAll()
	source, err := w.open("source", unix.O_RDONLY, 0)
	p.Must(err)
	for i := range copies {
		p.Must(copyRange(source, w.create(fmt.Sprint(i), 0o644, ""), size))
	}
	p.Seal()
	if taken := (int64(before.Bavail) - int64(statfsOf(p).Bavail)) * before.Bsize; taken >= size {
		t.Errorf("%d copies took %d bytes", copies, taken)
	}
	p.Must(harness.Holds(p.In("7"), data))
}

func TestPosixOrphansAreFreed(t *testing.T) {
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Mount()
	awaitInodes := func(want uint64) {
		t.Helper()
		p.Await(func() error {
			if st := statfsOf(p); st.Files-st.Ffree != want {
				return fmt.Errorf("%d inodes are in use, want %d", st.Files-st.Ffree, want)
			}
			return nil
		})
	}
	var files []*os.File
	for _, name := range []string{"closed", "open in a crash"} {
		p.WriteFile(p.In(name), []byte("data"))
		f, err := os.Open(p.In(name))
		p.Must(err)
		defer f.Close()
		p.Must(os.Remove(p.In(name)))
		files = append(files, f)
	}
	awaitInodes(3)
	p.Must(files[0].Close())
	awaitInodes(2)
	p.Must(files[1].Sync())
	p.Kill()
	p.Mount()
	awaitInodes(1)
}

func statfsOf(p *harness.Pool) (st unix.Statfs_t) {
	p.Must(unix.Statfs(p.Mnt, &st))
	return st
}
