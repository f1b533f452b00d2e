package kv

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// A heldFile is an open file that can tell whether it has lost its name.
type heldFile struct {
	*os.File
	opened string // the kernel's name for it at the start
}

func hold(path string, flags int) (heldFile, error) {
	file, err := os.OpenFile(path, os.O_RDWR|flags, 0o600)
	if err != nil {
		return heldFile{}, unusable(err)
	}
	f := heldFile{File: file}
	f.opened = f.kernelName()
	if !f.isAt(path) {
		_ = f.Close()
		return heldFile{}, errDisplaced(path)
	}
	return f, nil
}

// kernelName changes when the file is deleted, renamed or unmounted. Asking for it walks no path,
// so it cannot lead into a pool that was mounted over the index.
func (f heldFile) kernelName() string {
	name, _ := os.Readlink("/proc/self/fd/" + strconv.Itoa(int(f.Fd()))) // without /proc it never changes
	return name
}

func (f heldFile) displaced() bool { return f.kernelName() != f.opened }

func (f heldFile) isAt(path string) bool {
	held, err := f.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(path)
	return err == nil && os.SameFile(held, named)
}

func errDisplaced(path string) error {
	return unusable(fmt.Errorf("%s was deleted or replaced", path))
}

// A watch notices what other programs do to the database and its WAL. Checksums cannot: an older
// copy that is restored over the index has good ones.
type watch struct {
	files []heldFile
	// expected is the size and time of the files after our last write. It is nil during a write.
	expected atomic.Pointer[stamps]
}

type stamps [2]struct {
	size     int64
	modified unix.Timespec
}

func (w *watch) add(path string) error {
	f, err := hold(path, 0)
	if err == nil {
		w.files = append(w.files, f)
	}
	return err
}

func (w *watch) displaced() bool { return slices.ContainsFunc(w.files, heldFile.displaced) }

// stamp leaves zeros for a file whose filesystem has failed.
func (w *watch) stamp() (now stamps) {
	for i, f := range w.files {
		var stat unix.Stat_t
		if unix.Fstat(int(f.Fd()), &stat) == nil {
			now[i].size, now[i].modified = stat.Size, stat.Mtim
		}
	}
	return now
}

// pause and resume go around each write of our own.
func (w *watch) pause() { w.expected.Store(nil) }

func (w *watch) resume() {
	now := w.stamp()
	w.expected.Store(&now)
}

// check fails if the files have changed since our last write. Call it after a read, to validate what was read.
func (w *watch) check() error {
	if expected := w.expected.Load(); expected != nil && w.stamp() != *expected && w.expected.Load() == expected {
		return fmt.Errorf("%w: %s was changed by another program, or its filesystem failed",
			ErrDamaged, w.files[0].Name())
	}
	return nil
}

func (w *watch) sync() error { return unusable(w.files[0].Sync()) }

func (w *watch) close() {
	for _, f := range w.files {
		_ = f.Close() // nothing was written through it
	}
}
