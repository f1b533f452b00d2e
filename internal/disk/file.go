package disk

import (
	"errors"
	"fmt"
	"io"
	"path"
	"sync"
	"sync/atomic"
)

// ErrTooLarge reports a file that is longer than ReadFile's limit.
var ErrTooLarge = errors.New("file is too large")

// Create makes an empty file in place of any file of that name. Its writes and
// syncs have the given class, and once one has failed they all fail: the kernel
// drops the pages of a failed sync, so a second one would succeed without them.
func (d *Disk) Create(class Class, name string) (File, error) {
	f := &guardedFile{disk: d, class: class}
	err := d.queue.run(&call{
		class: class,
		kind:  writeCall,
		do: func() (err error) {
			f.file, err = d.device.Create(name)
			return err
		},
		discard: func() error { return f.file.Close() },
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

// guardedFile passes the calls on a device's File through the disk's queue.
type guardedFile struct {
	disk    *Disk
	class   Class
	file    File
	failure atomic.Pointer[error]

	syncMu   sync.Mutex
	lastSync chan struct{} // closed when the latest Sync has recorded its outcome
}

func (f *guardedFile) WriteAt(off int64, pieces ...[]byte) error {
	return f.mutate(func() error { return f.file.WriteAt(off, pieces...) })
}

// Sync waits for the previous Sync to end: of two concurrent syncs, the kernel tells only one of lost pages.
func (f *guardedFile) Sync() error {
	done := make(chan struct{})
	defer close(done)
	f.syncMu.Lock()
	previous := f.lastSync
	f.lastSync = done
	f.syncMu.Unlock()
	if previous != nil {
		<-previous
	}
	return f.mutate(f.file.Sync)
}

func (f *guardedFile) mutate(do func() error) error {
	if failure := f.failure.Load(); failure != nil {
		return *failure
	}
	err := f.disk.run(f.class, writeCall, do)
	if err != nil {
		f.failure.CompareAndSwap(nil, new(err))
	}
	return err
}

func (f *guardedFile) Close() error { return f.disk.run(housekeeping, closeCall, f.file.Close) }

// ReadFile reads a file of at most limit bytes from the medium.
func (d *Disk) ReadFile(class Class, name string, limit int) ([]byte, error) {
	return d.readFile(name, limit, func(p []byte) (int, error) { return d.ReadAt(class, name, p, 0) })
}

// InsistOnReadFile is to ReadFile as InsistOnReadAt is to ReadAt.
func (d *Disk) InsistOnReadFile(class Class, name string, limit int) ([]byte, error) {
	return d.readFile(name, limit, func(p []byte) (int, error) { return d.InsistOnReadAt(class, name, p, 0, nil) })
}

func (d *Disk) readFile(name string, limit int, read func([]byte) (int, error)) ([]byte, error) {
	// Each try starts over, so the result is from one version of the file.
	const firstSize, growth = 4 * BlockSize, 4
	for size := firstSize; ; size *= growth {
		data := Alloc(size)
		n, err := read(data)
		switch {
		case n > limit:
			return nil, fmt.Errorf("%s: %w (over %d bytes)", path.Join(d.Identity().Path, name), ErrTooLarge, limit)
		case errors.Is(err, io.EOF):
			return data[:n], nil
		case err != nil:
			return nil, err
		}
	}
}

// WriteFile replaces a file atomically and durably, by way of name + ".new".
// Calls for one name must not overlap.
func (d *Disk) WriteFile(class Class, name string, data []byte) error {
	temporary := name + ".new"
	err := d.writeSynced(class, temporary, data)
	if err == nil {
		err = d.Rename(class, temporary, name)
	}
	if err != nil {
		_ = d.Remove(class, temporary) // If it stays, the next WriteFile replaces it.
		return err
	}
	return d.SyncDir(class, path.Dir(name))
}

func (d *Disk) writeSynced(class Class, name string, data []byte) error {
	f, err := d.Create(class, name)
	if err != nil {
		return err
	}
	err = f.WriteAt(0, data)
	if err == nil {
		err = f.Sync()
	}
	if closeErr := f.Close(); err == nil {
		return closeErr
	}
	return err
}
