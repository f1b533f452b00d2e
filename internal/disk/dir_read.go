package disk

import (
	"errors"
	"io"

	"golang.org/x/sys/unix"
)

var errNotRegular = errors.New("not a regular file")

// reader is a file open for reading.
type reader struct {
	descriptor
	opened unix.Stat_t
	direct bool

	passesCache bool // the filesystem is known to honour direct
	scan        scan
}

func (d *directory) ReadAt(name string, p []byte, off int64) (int, error) {
	direct := aligned(off, p)
	n, err := d.read(readerKey{name: name, direct: direct}, p, off)
	if direct && errors.Is(err, unix.EINVAL) {
		// The filesystem wants a coarser alignment than ours.
		n, err = d.read(readerKey{name: name, direct: false}, p, off)
	}
	if errors.Is(err, io.EOF) {
		return n, io.EOF
	}
	return n, d.pathError("read", name, err)
}

func (d *directory) read(key readerKey, p []byte, off int64) (int, error) {
	r, err := d.acquireReader(key)
	if err != nil {
		return 0, err
	}
	defer r.release()
	if aligned(off, p) {
		if err := d.uncache(r, off, len(p)); err != nil {
			return 0, err
		}
	}
	return r.readFull(p, off)
}

func (d *directory) acquireReader(key readerKey) (*reader, error) {
	r, epoch := d.readers.acquire(key)
	if r != nil {
		if d.stillNames(key.name, r) {
			return r, nil
		}
		r.release()
		d.readers.forget(key.name)
	}
	r, err := d.openReader(key)
	if err == nil {
		d.readers.offer(key, r, epoch)
	}
	return r, err
}

// stillNames reports whether name leads to r's file. Checking the name and not
// the link count also catches a file that was moved aside or swapped. An open
// file's inode number is never reused, and the lookup hits the kernel's cache.
func (d *directory) stillNames(name string, r *reader) bool {
	if d.top.acquire() != nil {
		return false
	}
	defer d.top.release()
	stat, err := statAt(d.top.fd, name)
	return err == nil && sameFile(&stat, &r.opened)
}

// openReader returns a reader that is already acquired.
func (d *directory) openReader(key readerKey) (r *reader, err error) {
	err = d.inParent(key.name, func(parent int, base string) error {
		flags := 0
		if key.direct {
			flags = unix.O_DIRECT
		}
		fd, err := openToRead(parent, base, flags)
		if errors.Is(err, unix.EINVAL) { // The filesystem has no direct I/O.
			flags = 0
			fd, err = openToRead(parent, base, flags)
		}
		if err != nil {
			return err
		}
		stat, err := statAt(fd, "")
		if err == nil && stat.Mode&unix.S_IFMT != unix.S_IFREG {
			err = errNotRegular
		}
		if err != nil {
			closeFD(fd)
			return err
		}
		r = &reader{descriptor: descriptor{fd: fd, refs: 1}, opened: stat, direct: flags != 0}
		r.passesCache = r.direct && honoursDirect(fd)
		if key.direct && !r.passesCache {
			_ = unix.Fadvise(fd, 0, 0, unix.FADV_RANDOM) // The next read would drop what was read ahead.
		}
		return nil
	})
	return r, err
}

func (r *reader) readFull(p []byte, off int64) (done int, err error) {
	for done < len(p) {
		n, err := waitForDrive(unix.SYS_PREADV, r.fd, off+int64(done), p[done:])
		if err != nil {
			return done, err
		}
		done += n
		// Direct I/O cannot resume inside a block, where it stops at the end of the file.
		if n == 0 || r.direct && done%BlockSize != 0 && r.endsBy(off+int64(done)) {
			return done, io.EOF
		}
	}
	return done, nil
}

func (r *reader) endsBy(off int64) bool {
	stat, err := statAt(r.fd, "")
	return err == nil && stat.Size <= off
}
