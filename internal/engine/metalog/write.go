//go:build ignore

package store

// ErrMetadataAway reports a checkpoint, log or journal that no disk here can supply.
var ErrMetadataAway = errors.New("some metadata cannot be read")

// packedEntry is how many bytes of records make an entry of a checkpoint or log.
const packedEntry = 1 << 20

func (s *Store) journalCopies() int  { return s.pool.Code().Tolerance() + 1 }
func (s *Store) metadataCopies() int { return s.pool.Code().Redundancy() + 1 }

// A newFile is a checkpoint, log or journal while it is written.
type newFile struct {
	pool.File
	writer *journal.Writer
	disks  []*disk.Disk
	copies []disk.File
	timed  []*timedCopy
}

// writeFile makes a file of about the given size, and has fill write and sync it.
// If a disk fails, it starts again on others.
func (s *Store) writeFile(copies int, size int64, class disk.Class, fill func(*newFile) error) (*newFile, error) {
	for tries := maxTries; ; tries-- {
		var chosen []pool.Candidate
		err := s.pool.RetryAfterHang(func() (err error) {
			chosen, err = s.placeCopies(copies, size)
			return err
		})
		if err != nil {
			return nil, err
		}
		f := &newFile{File: pool.File{ID: rand.Uint64()}}
		for _, m := range chosen {
			f.Disks, f.disks = append(f.Disks, m.Number), append(f.disks, m.Disk)
		}
		if err = f.create(class); err == nil {
			err = fill(f)
		}
		if err == nil {
			return f, nil
		}
		f.close()
		s.removeFile(f.File)
		if tries == 0 || !f.failedOnADisk() {
			return nil, err
		}
	}
}

func (f *newFile) create(class disk.Class) error {
	f.copies = make([]disk.File, len(f.disks))
	var group errgroup.Group
	for i, d := range f.disks {
		group.Go(func() (err error) {
			if f.copies[i], err = d.Create(class, f.Name()); err != nil {
				return err
			}
			return d.SyncDir(class, pool.MetadataDir)
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	copies := make([]journal.Copy, len(f.copies))
	for i, file := range f.copies {
		f.timed = append(f.timed, &timedCopy{Copy: file})
		copies[i] = f.timed[i]
	}
	f.writer = journal.NewWriter(f.ID, copies)
	return nil
}

// failedOnADisk asks the copies and not the members, which may have been forgiven since.
func (f *newFile) failedOnADisk() bool {
	return f.writer == nil || slices.ContainsFunc(f.timed, func(c *timedCopy) bool { return c.failed })
}

func (f *newFile) onUsableDisks(members []pool.Member) bool {
	for _, d := range f.disks {
		if !slices.ContainsFunc(members, func(m pool.Member) bool { return m.Disk == d && m.Usable() }) {
			return false
		}
	}
	return true
}

func (f *newFile) close() {
	for _, file := range f.copies {
		if file != nil {
			_ = file.Close() // what matters of it was synced
		}
	}
}

// writeMetadata makes a checkpoint or log file of the records that source emits.
func (s *Store) writeMetadata(size int64, class disk.Class, source func(emit func([]byte) error) error) (pool.File, error) {
	f, err := s.writeFile(s.metadataCopies(), size, class, func(f *newFile) error {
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
		if err == nil {
			err = f.writer.Append(pending.encode()...)
		}
		if err != nil {
			return err
		}
		return f.writer.Sync()
	})
	if err != nil {
		return pool.File{}, err
	}
	f.close()
	f.Size = f.writer.Size()
	return f.File, nil
}

// readEntries reads a file from whichever blocks of whichever copies are left.
func (s *Store) readEntries(file pool.File, size int64, class disk.Class, fn func(entry) error) error {
	copies := s.openCopies(file, class)
	if len(copies.disks) == 0 {
		return s.errAway(file, errors.New("all its disks are missing"))
	}
	defer func() {
		// The end of an unfinished journal is always sought in every copy.
		if copies.wentOn && size != journal.Unfinished {
			s.doubtMetadata()
		}
	}()
	for {
		encoded, err := copies.next(size)
		switch {
		case err == io.EOF: //nolint:errorlint // a wrapped EOF is a short copy, not the end
			return nil
		case disk.Exhausted(err):
			return err
		case err != nil:
			return s.errAway(file, err)
		}
		e, err := decodeEntry(encoded)
		if err == nil {
			err = fn(e)
		}
		if err != nil {
			return err
		}
	}
}

func (s *Store) readRecords(file pool.File, class disk.Class, fn func([]byte) error) error {
	return s.readEntries(file, file.Size, class, func(e entry) error {
		for _, record := range e.records {
			if err := fn(record); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Store) errAway(file pool.File, why error) error {
	var paths []string
	for _, m := range s.pool.Members() {
		if slices.Contains(file.Disks, m.Number) {
			paths = append(paths, string(m.Path))
		}
	}
	return fmt.Errorf("%w: %s is kept on %s (%w). Bring one of those disks back, or give up what it holds with lrcfs recover",
		ErrMetadataAway, file.Name(), strings.Join(paths, ", "), why)
}

func (s *Store) removeFile(file pool.File) { s.remove(file.Disks, file.Name()) }

// remove deletes a name from some disks. Where it cannot, a sweep will.
func (s *Store) remove(members []uint32, name string) {
	var group errgroup.Group
	for _, number := range members {
		if d := s.pool.Disk(number); d != nil {
			group.Go(func() error { return d.Remove(disk.Foreground, name) })
		}
	}
	if group.Wait() != nil {
		s.strays.Store(true)
	}
}

// changeRoot updates the root, and then deletes the files that it dropped.
func (s *Store) changeRoot(change func(*pool.Root)) error {
	var dropped []pool.File
	err := s.pool.Update(func(root *pool.Root) {
		before := root.Files()
		change(root)
		dropped = slices.DeleteFunc(before, func(old pool.File) bool { return hasFile(root.Files(), old.ID) })
	})
	if err != nil {
		s.strays.Store(true)
		return err
	}
	for _, file := range dropped {
		s.removeFile(file)
	}
	return nil
}

func hasFile(files []pool.File, id uint64) bool {
	return slices.ContainsFunc(files, func(f pool.File) bool { return f.ID == id })
}
