package disk

import (
	"errors"
	"path"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// Disk is a Device that cannot block its callers for ever. When it stalls, its [Supervisor] decides how long they
// wait. Once the disk is hung, its pending calls fail with [ErrHung], and so does every new call, at once, until
// the stuck calls have returned. Only the InsistOn reads go on waiting. A Disk is safe for concurrent use.
//
// Methods that share a name with one of [Device] do what that does.
type Disk struct {
	device Device
	queue  queue
	// syncedDir is the last directory whose own name SyncPath made durable.
	syncedDir atomic.Pointer[string]
}

// New takes over a device.
func New(device Device) *Disk {
	d := &Disk{device: device}
	d.Supervise(nil)
	return d
}

// Open opens the device at path under the same deadline as any other call.
// If it returns [ErrHung], a thread stays behind until the device answers.
func Open(open Opener, path string) (*Disk, error) { return OpenSupervised(open, path, nil) }

// OpenSupervised is Open for a disk whose stalls s judges from the start.
// Until it returns, s may ask the disk for nothing but its Health.
func OpenSupervised(open Opener, path string, s Supervisor) (*Disk, error) {
	d := New(nil)
	d.Supervise(s)
	err := d.queue.run(&call{
		class: housekeeping,
		do: func() (err error) {
			d.device, err = open(path)
			return err
		},
		discard: func() error { return d.device.Close() },
	})
	if err != nil {
		return nil, err
	}
	return d, nil
}

func (d *Disk) run(class Class, kind kind, do func() error) error {
	return d.queue.run(&call{class: class, kind: kind, do: do})
}

// fetch runs a call that has a result. A call that was given up may yet store its result, so after ErrHung the
// result must not be read.
func fetch[T any](d *Disk, c *call, get func() (T, error)) (T, error) {
	var result, none T
	c.do = func() (err error) {
		result, err = get()
		return err
	}
	err := d.queue.run(c)
	if errors.Is(err, ErrHung) {
		return none, err
	}
	return result, err
}

// Identity says where the disk was when it was opened.
func (d *Disk) Identity() Identity { return d.device.Identity() }

// Probe checks that the disk is still in its place, and holds the file marker.
func (d *Disk) Probe(marker string) error {
	return d.run(housekeeping, probeCall, func() error { return d.device.Probe(marker) })
}

// Lock claims the disk until Close, or fails with [ErrLocked].
func (d *Disk) Lock() error { return d.run(housekeeping, queryCall, d.device.Lock) }

// Space reports the size of the disk and the room left on it.
func (d *Disk) Space() (Space, error) {
	return fetch(d, &call{class: housekeeping, kind: probeCall}, d.device.Space)
}

// List returns the entries of dir, sorted by name.
func (d *Disk) List(class Class, dir string) ([]Entry, error) {
	return fetch(d, &call{class: class, kind: readCall}, func() ([]Entry, error) { return d.device.List(dir) })
}

// InsistOnList is to List as InsistOnReadAt is to ReadAt.
func (d *Disk) InsistOnList(class Class, dir string) ([]Entry, error) {
	c := &call{class: class, kind: readCall, insists: true}
	return fetch(d, c, func() ([]Entry, error) { return d.device.List(dir) })
}

// ReadAt fills p, or returns what there is with io.EOF.
func (d *Disk) ReadAt(class Class, name string, p []byte, off int64) (int, error) {
	return d.readAt(&call{class: class}, name, p, off)
}

// InsistOnReadAt is ReadAt for a caller that has no other source, or that wants the answer however late it comes.
// It waits for a hung disk until the disk is given up. Closing unwanted, which may be nil, ends the wait with
// ErrHung unless the read has reached the device.
func (d *Disk) InsistOnReadAt(class Class, name string, p []byte, off int64, unwanted <-chan struct{}) (int, error) {
	return d.readAt(&call{class: class, insists: true, unwanted: unwanted}, name, p, off)
}

func (d *Disk) readAt(c *call, name string, p []byte, off int64) (int, error) {
	c.kind, c.extent = readCall, Extent{name, off, int64(len(p))}
	if len(p) <= smallRead {
		c.kind = smallReadCall
	}
	return fetch(d, c, func() (int, error) { return d.device.ReadAt(name, p, off) })
}

// Mkdir makes one level of directory, unless it exists.
func (d *Disk) Mkdir(class Class, dir string) error {
	return d.run(class, writeCall, func() error { return d.device.Mkdir(dir) })
}

// SyncDir makes the entries of dir durable.
func (d *Disk) SyncDir(class Class, dir string) error {
	return d.run(class, writeCall, func() error { return d.device.SyncDir(dir) })
}

// SyncPath makes the entries of dir durable, and in the same round dir's own name: whoever
// made it may not have got that far. The caller must never remove dir.
func (d *Disk) SyncPath(class Class, dir string) error {
	var group errgroup.Group
	if synced := d.syncedDir.Load(); synced == nil || *synced != dir {
		group.Go(func() error { return d.SyncDir(class, path.Dir(dir)) })
	}
	err := errors.Join(d.SyncDir(class, dir), group.Wait())
	if err == nil {
		d.syncedDir.Store(&dir)
	}
	return err
}

// Rename moves a file, atomically replacing any file named to.
func (d *Disk) Rename(class Class, from, to string) error {
	err := d.run(class, writeCall, func() error { return d.device.Rename(from, to) })
	if err == nil {
		d.forgetLateFailures(to)
	}
	return err
}

// Remove deletes a file or an empty directory, unless it is absent.
func (d *Disk) Remove(class Class, name string) error {
	return d.run(class, writeCall, func() error { return d.device.Remove(name) })
}

// Close fails the calls that are waiting, lets the running ones finish, and
// closes the device. If the disk is hung it returns [ErrHung], and the device
// stays locked until the stuck calls, which may still write, have returned.
func (d *Disk) Close() error {
	if !d.queue.close() {
		return nil
	}
	return d.run(housekeeping, closeCall, d.device.Close)
}
