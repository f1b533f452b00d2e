package volume

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/lrc"
)

// A fixture is a volume on simulated disks.
type fixture struct {
	*Volume
	t       *testing.T
	machine *simdisk.Machine
	disks   []string
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	f := &fixture{t: t, machine: simdisk.NewMachine(1), disks: []string{"/d0", "/d1", "/d2"}}
	for _, path := range f.disks {
		f.machine.Add(path)
	}
	code, err := lrc.Parse("rs:2,1")
	f.must(err)
	_, err = store.Create(f.disks, store.CreateOptions{Code: code, Opener: f.machine.Open})
	f.must(err)
	f.open()
	return f
}

// open uses a new index each time, so whatever it finds was on the disks.
func (f *fixture) open() {
	f.t.Helper()
	s, err := store.Open(f.disks, store.Options{IndexDir: f.t.TempDir(), Opener: f.machine.Process()})
	f.must(err)
	f.Volume = store.Bind(new(Volume), s)
	f.t.Cleanup(func() { _ = s.Close() }) // fails after a power cut
}

func (f *fixture) cutPower() {
	f.t.Helper()
	f.must(f.Sync())
	f.machine.PowerCut()
	f.open()
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) make(dir uint64, name string, mode uint32) uint64 {
	f.t.Helper()
	attr, err := f.Make(dir, name, NewFile{Mode: mode, Target: "target"})
	f.must(err)
	return attr.Inode
}

func (f *fixture) file(name string) uint64 { return f.make(Root, name, 0o644) }

func (f *fixture) dir(parent uint64, name string) uint64 {
	return f.make(parent, name, syscall.S_IFDIR|0o755)
}

func (f *fixture) stat(ino uint64) Attr {
	f.t.Helper()
	attr, err := f.Stat(ino)
	f.must(err)
	return attr
}

func (f *fixture) write(ino uint64, data []byte, off int64) {
	f.t.Helper()
	f.must(errOf(f.Write(ino, data, off, WriteOptions{})))
}

func (f *fixture) wantContents(ino uint64, want []byte) {
	f.t.Helper()
	got := bytes.Repeat([]byte{0xff}, len(want)+1)
	n, err := f.Read(ino, got, 0)
	f.must(err)
	if !bytes.Equal(got[:n], want) {
		f.t.Fatalf("read %d bytes that are not the %d written", n, len(want))
	}
}

func errOf[T any](_ T, err error) error { return err }

func wantErrno(t *testing.T, what string, err error, want syscall.Errno) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

func wantEqual[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func randomBytes(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // never fails
	return data
}

// realPool returns the disks of a pool in temporary directories, and a way to open it.
func realPool(t *testing.T, size int64) (disks []string, open func(Options) *fixture) {
	t.Helper()
	f, top := fixture{t: t}, t.TempDir()
	for i := range 3 {
		disks = append(disks, filepath.Join(top, fmt.Sprint("d", i)))
		f.must(os.Mkdir(disks[i], 0o700))
	}
	f.must(errOf(Create(disks, CreateOptions{Size: size})))
	return disks, func(opts Options) *fixture {
		t.Helper()
		opts.IndexDir = filepath.Join(top, "index")
		v, err := Open(disks[:1], opts)
		f.must(err)
		return &fixture{Volume: v, t: t}
	}
}

func TestOpenIsExclusiveAndReadOnlyRefusesChanges(t *testing.T) {
	disks, open := realPool(t, 0)
	f := open(Options{})
	file := f.file("file")
	f.write(file, []byte("kept"), 0)
	before := f.stat(file)
	if _, err := Open(disks, Options{IndexDir: t.TempDir()}); !errors.Is(err, ErrLocked) {
		t.Errorf("second Open: got %v, want ErrLocked", err)
	}
	f.must(f.Close())

	f = open(Options{ReadOnly: true})
	f.wantContents(file, []byte("kept"))
	wantEqual(t, "attributes", f.stat(file), before)
	wantErrno(t, "make", errOf(f.Make(Root, "new", NewFile{})), syscall.EROFS)
	wantErrno(t, "write", errOf(f.Write(file, []byte("x"), 0, WriteOptions{})), syscall.EROFS)
	wantErrno(t, "unlink", errOf(f.Unlink(Root, "file")), syscall.EROFS)
	f.must(f.Sync())
	f.must(f.Close())
}

func TestOrphansAreSweptAtOpenAndClose(t *testing.T) {
	_, open := realPool(t, 0)
	f := open(Options{})
	closed, err := f.MakeOrphan(Root, NewFile{})
	f.must(err)
	f.must(f.Close())
	f = open(Options{ReadOnly: true})
	wantErrno(t, "orphan left at Close", errOf(f.Stat(closed.Inode)), syscall.ENOENT)
	f.must(f.Close())

	f = open(Options{})
	crashed, err := f.MakeOrphan(Root, NewFile{})
	f.must(err)
	f.must(f.store().Close()) // leaves the orphan, as a crash does
	f = open(Options{})
	wantErrno(t, "orphan left by a crash", errOf(f.Stat(crashed.Inode)), syscall.ENOENT)
	f.must(f.Close())
}

func TestPoolFailuresReadAsEIO(t *testing.T) {
	err := withErrno(fmt.Errorf("fragment 3: %w", syscall.ENOENT))
	if !errors.Is(err, syscall.EIO) || errors.Is(err, syscall.ENOENT) || !strings.Contains(err.Error(), "fragment 3") {
		t.Errorf("got %v, want EIO alone, with the cause", err)
	}
	wantErrno(t, "full pool", withErrno(fmt.Errorf("pool is full: %w", syscall.ENOSPC)), syscall.ENOSPC)
}

// Simulated disks allocate what they store, so this uses real directories.
func newFileOnRealDisks(t *testing.T) (*fixture, Attr) {
	_, open := realPool(t, 0)
	f := open(Options{})
	t.Cleanup(func() { f.must(f.Close()) })
	file, err := f.Make(Root, "stream", NewFile{})
	f.must(err)
	return f, file
}
