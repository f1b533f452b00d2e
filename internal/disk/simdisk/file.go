package simdisk

import (
	"io"
	"io/fs"
	"syscall"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// file is a node open for writing.
type file struct {
	device *device
	name   string
	node   *node
	closed bool
}

func (d *device) Create(name string) (disk.File, error) {
	created := new(node)
	err := d.mutate("create", name, func() error {
		s, err := d.tree.fileSlot(name)
		if err != nil {
			return err
		}
		if s.node() != nil {
			d.tree.bind(binding{s, nil}) // A crash may leave neither file.
		}
		d.tree.bind(binding{s, created})
		return nil
	})
	if err != nil {
		return nil, err
	}
	return &file{device: d, name: name, node: created}, nil
}

func (d *device) ReadAt(name string, p []byte, off int64) (n int, err error) {
	d.seekAndTransfer(access{name, off, int64(len(p))})
	err = d.request("read", name, func() error {
		s, err := d.tree.file(name)
		if err != nil {
			return err
		}
		if off < 0 {
			return syscall.EINVAL
		}
		d.counters.Reads++
		if d.dead {
			return syscall.EIO
		}
		if took, bad := s.node().firstBadPage(off, len(p)); bad {
			if took > 0 {
				d.counters.SlowFailures++
				d.retry(took)
			}
			return syscall.EIO
		}
		n = s.node().data.read(p, off)
		d.counters.BytesRead += int64(n)
		return nil
	})
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

func (f *file) mutate(op string, do func(*Drive) error) error {
	return f.device.mutate(op, f.name, func() error {
		if f.closed {
			return fs.ErrClosed
		}
		return do(f.device.Drive)
	})
}

func (f *file) WriteAt(off int64, pieces ...[]byte) error {
	var length int64
	for _, piece := range pieces {
		length += int64(len(piece))
	}
	f.device.seekAndTransfer(access{f.name, off, length})
	return f.mutate("write", func(d *Drive) error {
		growth := int64(pagesIn(off+length)-len(f.node.data.pages)) * pageSize
		switch {
		case length == 0:
			return nil
		case off < 0:
			return syscall.EINVAL
		case growth > 0 && growth > d.free():
			return syscall.ENOSPC
		}
		d.counters.Writes++
		d.counters.BytesWritten += length
		f.node.data.resize(max(f.node.data.size, off+length))
		f.store(d, off, pieces)
		return nil
	})
}

func (f *file) store(d *Drive, off int64, pieces [][]byte) {
	fault := d.nextWrite
	d.nextWrite = noFault
	switch fault {
	case dropped:
		return
	case misdirected:
		places := int64(len(f.node.data.pages)) + 1
		off = (off + (1+d.random.Int64N(places-1))*pageSize) % (places * pageSize)
	}
	for _, piece := range pieces {
		f.node.write(piece, off)
		off += int64(len(piece))
	}
}

func (f *file) Sync() error {
	f.device.seekAndTransfer(access{})
	return f.mutate("sync", func(d *Drive) error {
		d.counters.Syncs++
		if d.failSync {
			d.failSync = false
			f.node.discardUnsynced()
			return syscall.EIO
		}
		f.node.sync()
		return nil
	})
}

func (f *file) Close() error {
	f.device.locked(func() { f.closed = true })
	return nil
}
