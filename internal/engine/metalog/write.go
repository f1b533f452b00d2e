package metalog

import (
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/journal"
)

const (
	// packedEntry is how many bytes of records make an entry of a checkpoint or log.
	packedEntry = 1 << 20
	// maxRetries bounds how often a file is begun again on other disks. Each failure rules one disk out.
	maxRetries = 16
)

// A Source hands records to emit, in order. It may reuse their memory after each call.
type Source func(emit func(record []byte) error) error

// A newFile is a checkpoint, log or journal while it is written.
type newFile struct {
	pool.File
	writer *journal.Writer
	disks  []*disk.Disk
	copies []*timedCopy
}

// A timedCopy adds up the time of its calls, and remembers a failure.
type timedCopy struct {
	disk.File
	took   time.Duration
	failed bool
}

func (c *timedCopy) WriteAt(off int64, pieces ...[]byte) error {
	return c.timed(func() error { return c.File.WriteAt(off, pieces...) })
}

func (c *timedCopy) Sync() error { return c.timed(c.File.Sync) }

func (c *timedCopy) timed(call func() error) error {
	began := time.Now()
	err := call()
	c.took += time.Since(began)
	c.failed = c.failed || err != nil
	return err
}

// writeFile makes a file, and has fill write and sync it. If a disk fails, it starts again on others.
func (l *Log) writeFile(file shape, fill func(*newFile) error) (*newFile, error) {
	for retries := 0; ; retries++ {
		var chosen []pool.Candidate
		err := l.cfg.Pool.RetryAfterHang(func() (err error) {
			chosen, err = l.place(file)
			return err
		})
		if err != nil {
			return nil, err
		}
		f := &newFile{File: pool.File{ID: rand.Uint64()}}
		for _, m := range chosen {
			f.Disks, f.disks = append(f.Disks, m.Number), append(f.disks, m.Disk)
		}
		if err = f.create(); err == nil {
			err = fill(f)
		}
		if err == nil {
			return f, nil
		}
		f.close()
		l.remove(f.File)
		if retries == maxRetries || !f.failedOnADisk() {
			return nil, err
		}
	}
}

func (f *newFile) create() error {
	f.copies = make([]*timedCopy, len(f.disks))
	copies := make([]journal.Copy, len(f.disks))
	var group errgroup.Group
	for i, d := range f.disks {
		group.Go(func() error {
			file, err := d.Create(disk.Foreground, f.Name())
			if err != nil {
				return err
			}
			f.copies[i] = &timedCopy{File: file}
			copies[i] = f.copies[i]
			return d.SyncDir(disk.Foreground, pool.MetadataDir)
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	f.writer = journal.NewWriter(f.ID, copies)
	return nil
}

// failedOnADisk asks the copies and not the members, which may have been forgiven since.
func (f *newFile) failedOnADisk() bool {
	return f.writer == nil || slices.ContainsFunc(f.copies, func(c *timedCopy) bool { return c.failed })
}

func (f *newFile) onUsableDisks(members []pool.Member) bool {
	for _, d := range f.disks {
		if !slices.ContainsFunc(members, func(m pool.Member) bool { return m.Disk == d && m.Usable() }) {
			return false
		}
	}
	return true
}

// takeTimes returns how long each copy has taken since the last call.
func (f *newFile) takeTimes() []time.Duration {
	took := make([]time.Duration, len(f.copies))
	for i, c := range f.copies {
		took[i], c.took = c.took, 0
	}
	return took
}

func (f *newFile) close() {
	for _, c := range f.copies {
		if c != nil {
			_ = c.Close() // what matters of it was synced
		}
	}
}

// writeRecords makes a checkpoint or log file of about the given size.
func (l *Log) writeRecords(size int64, source Source) (pool.File, error) {
	file := shape{copies: LogCopies(l.cfg.Pool.Code()), size: size}
	f, err := l.writeFile(file, func(f *newFile) error { return f.pack(source) })
	if err != nil {
		return pool.File{}, err
	}
	f.close()
	f.Size = f.writer.Size()
	return f.File, nil
}

// pack writes and syncs the records, and notes the position that they lead to.
func (f *newFile) pack(source Source) error {
	var pending entry
	var pendingSize int
	err := source(func(record []byte) error {
		_, to, err := meta.Span(record)
		if err != nil {
			return err
		}
		if to.Seq >= f.Seq { // logs overlap after a rotation that was in doubt
			f.Seq, f.Sum = to.Seq, to.Sum
		}
		if pendingSize >= packedEntry {
			if err := f.writer.Append(pending.encode()...); err != nil {
				return err
			}
			pending, pendingSize = entry{}, 0
		}
		pending.records = append(pending.records, slices.Clone(record))
		pendingSize += len(record)
		return nil
	})
	if err != nil {
		return err
	}
	if err := f.writer.Append(pending.encode()...); err != nil {
		return err
	}
	return f.writer.Sync()
}

// beginJournal makes a journal whose first entry is durable, and leaves it open.
func (l *Log) beginJournal(first entry) (*newFile, error) {
	parts := first.encode()
	file := shape{copies: JournalCopies(l.cfg.Pool.Code()), size: sizeOf(parts)}
	return l.writeFile(file, func(f *newFile) error { return f.writer.Commit(parts...) })
}

func sourceOf(records [][]byte) Source {
	return func(emit func([]byte) error) error {
		for _, record := range records {
			if err := emit(record); err != nil {
				return err
			}
		}
		return nil
	}
}
