package simdisk

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path"
	"syscall"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/lrcfs/lrcfs/internal/disk"
)

var errVanished = fmt.Errorf("the drive has vanished: %w", fs.ErrNotExist)

// device is an open Drive.
type device struct {
	*Drive
	openedIn int // the drive's generation when it was opened
	closed   bool
}

func (d *Drive) open() (disk.Device, error) {
	opened := &device{Drive: d, openedIn: d.generation}
	if err := opened.await(); err != nil {
		return nil, err
	}
	if d.vanished {
		return nil, errVanished
	}
	return opened, nil
}

// await sits out a hang, and reports whether the device is still usable.
func (d *device) await() error {
	for d.hung && d.openedIn == d.generation {
		d.changed.Wait()
	}
	switch {
	case d.openedIn != d.generation:
		return ErrDead
	case d.closed:
		return fs.ErrClosed
	}
	return nil
}

// ask runs a call that needs no disk I/O.
func (d *device) ask(do func() error) (err error) {
	d.locked(func() {
		if err = d.await(); err != nil {
			return
		}
		if d.vanished {
			err = errVanished
		} else {
			err = do()
		}
	})
	return err
}

// request runs one operation, subject to the drive's faults.
func (d *device) request(op, name string, do func() error) error {
	if err := d.serve(op, name, do); err != nil {
		return &fs.PathError{Op: op, Path: path.Join(d.Path(), name), Err: err}
	}
	return nil
}

func (d *device) serve(op, name string, do func() error) error {
	var delay time.Duration
	d.locked(func() {
		delay = d.delay + d.jitter(op, name)
		if op == "read" {
			delay += d.readDelay
		}
	})
	time.Sleep(delay)

	d.machine.mu.Lock()
	defer d.machine.mu.Unlock()
	if err := d.await(); err != nil {
		return err
	}
	d.awaitTurn()
	if err := d.await(); err != nil {
		return err
	}
	defer d.machine.countOperation()
	d.counters.Requests++
	if d.vanished || d.failEvery > 0 && d.counters.Requests%d.failEvery == 0 {
		return syscall.EIO
	}
	return do()
}

// jitter depends on what is asked and when, and not on which goroutine asks first.
// It ignores the last part of a name, which may be random.
func (d *device) jitter(op, name string) time.Duration {
	if d.machine.jitter == 0 {
		return 0
	}
	request := xxhash.Sum64String(d.Path()+op+path.Dir(name)) + d.machine.seed
	return time.Duration(rand.NewPCG(request, uint64(time.Now().UnixNano())).Uint64() % uint64(d.machine.jitter))
}

func (d *device) mutate(op, name string, do func() error) error {
	return d.request(op, name, func() error {
		if err := d.refuseChange(); err != nil {
			return err
		}
		return do()
	})
}

// refuseChange returns the error that a change meets. As ext4 does, the filesystem
// on a dead drive turns read-only at the first change that fails.
func (d *device) refuseChange() error {
	switch {
	case d.readOnly:
		return syscall.EROFS
	case d.dead:
		d.readOnly = true
		return syscall.EIO
	}
	return nil
}

func (d *device) Identity() disk.Identity { return d.identity }

func (d *device) Probe(marker string) error {
	return d.ask(func() error {
		if marker == "" {
			return nil
		}
		if _, err := d.tree.file(marker); err != nil && !errors.Is(err, syscall.EISDIR) {
			return fmt.Errorf("its file %q is gone: %w", marker, err)
		}
		return nil
	})
}

func (d *device) Lock() error {
	return d.ask(func() error {
		if d.lockedBy != nil && d.lockedBy != d {
			return disk.ErrLocked
		}
		d.lockedBy = d
		return nil
	})
}

func (d *device) Space() (space disk.Space, err error) {
	err = d.ask(func() error {
		space = disk.Space{Total: d.capacity, Free: d.free()}
		return nil
	})
	return space, err
}

func (d *device) Close() error {
	d.locked(func() {
		d.closed = true
		if d.lockedBy == d {
			d.lockedBy = nil
		}
	})
	return nil
}

func (d *device) List(name string) (entries []disk.Entry, err error) {
	err = d.request("list", name, func() error {
		dir, err := d.tree.dir(name)
		if err != nil {
			return err
		}
		for _, base := range dir.names() {
			child := dir.entries[base]
			entries = append(entries, disk.Entry{Name: base, Size: child.data.size, Dir: child.isDir()})
		}
		return nil
	})
	return entries, err
}

func (d *device) Mkdir(name string) error {
	return d.request("mkdir", name, func() error {
		s, err := d.tree.slot(name)
		switch {
		case err != nil:
			return err
		case s.node() != nil && s.node().isDir():
			return nil
		case s.node() != nil:
			return syscall.EEXIST
		}
		if err := d.refuseChange(); err != nil {
			return err
		}
		d.tree.bind(binding{s, newDir()})
		return nil
	})
}

func (d *device) SyncDir(name string) error {
	d.seekAndTransfer(access{})
	return d.mutate("sync", name, func() error {
		dir, err := d.tree.dir(name)
		if err == nil {
			d.counters.Syncs++
			d.tree.sync(dir)
		}
		return err
	})
}

func (d *device) Rename(from, to string) error {
	return d.mutate("rename", from, func() error {
		source, err := d.tree.file(from)
		if err != nil {
			return err
		}
		target, err := d.tree.fileSlot(to)
		if err == nil {
			d.tree.bind(binding{source, nil}, binding{target, source.node()})
		}
		return err
	})
}

func (d *device) Remove(name string) error {
	return d.mutate("remove", name, func() error {
		s, err := d.tree.slot(name)
		switch {
		case errors.Is(err, fs.ErrNotExist), err == nil && s.node() == nil:
			return nil
		case err != nil:
			return err
		case name == ".":
			return syscall.EINVAL
		case len(s.node().entries) > 0:
			return syscall.ENOTEMPTY
		}
		d.tree.bind(binding{s, nil})
		return nil
	})
}
