package disk

import (
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// maxPieces is the most buffers that the kernel takes in one call (IOV_MAX).
const maxPieces = 1024

// dirFile is a File in a directory. It uses direct I/O until the first write
// that cannot, and the page cache from then on.
type dirFile struct {
	dir        *directory
	name       string
	descriptor *descriptor
	direct     atomic.Bool
	firstWrite sync.Once // holds other writes back while a small first write changes the file's size
}

func newDirFile(dir *directory, name string, fd int) *dirFile {
	f := &dirFile{dir: dir, name: name, descriptor: &descriptor{fd: fd}}
	f.direct.Store(setFlags(fd, unix.O_DIRECT) == nil)
	return f
}

func (f *dirFile) WriteAt(off int64, pieces ...[]byte) error {
	return f.dir.pathError("write", f.name, f.descriptor.use(func(fd int) (err error) {
		small := false
		f.firstWrite.Do(func() {
			size := totalLength(pieces)
			small = off == 0 && size > 0 && size < BlockSize
			if small {
				err = f.writeSmall(fd, pieces)
			}
		})
		if small {
			return err
		}
		return f.write(fd, off, pieces)
	}))
}

func (f *dirFile) writeSmall(fd int, pieces [][]byte) error {
	if err := f.endDirect(fd); err != nil {
		return err
	}
	return writeOutOfLine(fd, pieces)
}

func (f *dirFile) write(fd int, off int64, pieces [][]byte) error {
	if f.direct.Load() && aligned(off, pieces...) {
		// EINVAL: the filesystem wants a coarser alignment than ours.
		if err := writeFull(fd, off, pieces); !errors.Is(err, unix.EINVAL) {
			return err
		}
	}
	if err := f.endDirect(fd); err != nil {
		return err
	}
	return writeFull(fd, off, pieces)
}

func (f *dirFile) endDirect(fd int) error {
	if !f.direct.Load() {
		return nil
	}
	if err := setFlags(fd, 0); err != nil {
		return err
	}
	f.direct.Store(false)
	return nil
}

func totalLength(pieces [][]byte) (n int) {
	for _, p := range pieces {
		n += len(p)
	}
	return n
}

func writeFull(fd int, off int64, pieces [][]byte) error {
	for pieces = skipBytes(pieces, 0); len(pieces) > 0; {
		n, err := waitForDrive(unix.SYS_PWRITEV, fd, off, pieces[:min(len(pieces), maxPieces)]...)
		switch {
		case err != nil:
			return err
		case n == 0:
			return io.ErrShortWrite
		}
		off += int64(n)
		pieces = skipBytes(pieces, n)
	}
	return nil
}

// skipBytes returns what follows the first n bytes, leaving pieces unchanged.
func skipBytes(pieces [][]byte, n int) [][]byte {
	for len(pieces) > 0 && n >= len(pieces[0]) {
		n -= len(pieces[0])
		pieces = pieces[1:]
	}
	if n == 0 {
		return pieces
	}
	return append([][]byte{pieces[0][n:]}, pieces[1:]...)
}

func (f *dirFile) Sync() error {
	return f.dir.pathError("sync", f.name, f.descriptor.use(func(fd int) error {
		return flush(unix.SYS_FDATASYNC, fd)
	}))
}

func (f *dirFile) Close() error {
	f.descriptor.close()
	return nil
}
