package metalog

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/journal"
)

// maxJournalFile is well above the size at which a journal is retired.
const maxJournalFile = 256 << 20

// fileCopies reads the entries of a checkpoint, log or journal. It goes around a hung disk,
// unless the others lack a block: then it reads the file again, and waits for every disk.
type fileCopies struct {
	file  pool.File
	disks []*disk.Disk

	reader     *journal.Reader
	returned   int // entries
	metHung    bool
	insist     bool
	wentAround bool  // the first copy did not have every block
	exhaustion error // of descriptors or memory, which must not pass for the end of a journal
}

func (l *Log) openCopies(file pool.File) *fileCopies {
	c := &fileCopies{file: file}
	for _, number := range file.Disks {
		if d := l.cfg.Pool.Disk(number); d != nil {
			c.disks = append(c.disks, d)
		}
	}
	return c
}

// next is journal.Reader.Next, for a file of the given size.
func (c *fileCopies) next(size int64) ([]byte, error) {
	if c.reader == nil {
		c.start(size)
	}
	entry, err := c.reader.Next()
	isEnd := err == io.EOF //nolint:errorlint // a wrapped EOF is a short copy, not the end
	if err != nil && c.metHung && !c.insist && (!isEnd || size == journal.Unfinished && !c.anyEndsCleanly()) {
		c.insist = true
		c.start(size)
		for range c.returned + 1 {
			entry, err = c.reader.Next() // an error is repeated
		}
	}
	if err != nil && c.exhaustion != nil {
		return nil, c.exhaustion
	}
	c.returned++
	return entry, err
}

func (c *fileCopies) start(size int64) {
	var readers []io.ReaderAt
	for i, d := range c.disks {
		readers = append(readers, readerFunc(func(p []byte, off int64) (n int, err error) {
			if c.insist {
				n, err = d.InsistOnReadAt(disk.Foreground, c.file.Name(), p, off, nil)
			} else {
				n, err = d.ReadAt(disk.Foreground, c.file.Name(), p, off)
			}
			c.wentAround = c.wentAround || i > 0 || err != nil && !errors.Is(err, io.EOF)
			c.metHung = c.metHung || errors.Is(err, disk.ErrHung)
			if disk.Exhausted(err) {
				c.exhaustion = err
			}
			return n, err
		}))
	}
	c.reader = journal.NewReader(c.file.ID, readers, size)
}

// anyEndsCleanly reports whether some copy of a journal has nothing but good blocks and then zeros. That
// copy has every commit that was acknowledged. Otherwise the last may have been torn, or may have rotted.
func (c *fileCopies) anyEndsCleanly() bool {
	return slices.ContainsFunc(c.disks, func(d *disk.Disk) bool {
		data, err := d.ReadFile(disk.Foreground, c.file.Name(), maxJournalFile)
		written := int64(len(bytes.TrimRight(data, "\x00")))
		return err == nil && written > 0 && journal.Check(c.file.ID, bytes.NewReader(data), written) == 0
	})
}

type readerFunc func(p []byte, off int64) (int, error)

func (f readerFunc) ReadAt(p []byte, off int64) (int, error) { return f(p, off) }

// isDamagedCopy reads one disk's copy of a file, however long the disk takes. It stops at the first
// error: the file is rewritten whole, so a bad sector need not be narrowed down or read again.
func isDamagedCopy(ctx context.Context, d *disk.Disk, class disk.Class, file pool.File) bool {
	damaged := make(chan bool, 1)
	go func() {
		var failure error
		bad := journal.Check(file.ID, readerFunc(func(p []byte, off int64) (int, error) {
			if failure != nil {
				return 0, io.EOF
			}
			n, err := d.InsistOnReadAt(class, file.Name(), p, off, ctx.Done())
			if err != nil && !errors.Is(err, io.EOF) {
				failure = err
			}
			return n, err
		}), file.Size)
		damaged <- bad > 0 && disk.Answered(failure)
	}()
	select {
	case isDamaged := <-damaged:
		return isDamaged
	case <-ctx.Done():
		return false
	}
}
