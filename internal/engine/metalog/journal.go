//go:build ignore

package store

// maxLogged bounds the metadata of one journal, which is also kept in memory.
const maxLogged = 8 << 20

// liveJournal is the journal that the root names. Its fields belong to the turn to commit.
type liveJournal struct {
	file *newFile // nil if it may not be appended to
	size int64    // of records
	base int64    // of the file with its first entry, whose whole tails may be large

	mu      sync.Mutex // lets others read records
	records [][]byte   // its metadata, so that retiring it reads no disk
}

func (j *liveJournal) logged() [][]byte {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clip(j.records)
}

func (j *liveJournal) add(records [][]byte) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.records = append(j.records, records...)
	j.size += sizeOf(records)
}

func (j *liveJournal) restart(file *newFile) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.file, j.records, j.size = file, nil, 0; file != nil {
		j.base = file.writer.Size()
	}
}

func (j *liveJournal) close() {
	if j.file != nil {
		j.file.close()
		j.file = nil
	}
}

// writeJournal makes the waiting records durable, with the tails that they may refer to.
func (s *Store) writeJournal(retire bool) error {
	records := s.commits.waiting
	if retire || !s.journalIsSound() {
		s.journal.close()
	}
	if s.journal.file != nil {
		if len(records) == 0 {
			return nil
		}
		if s.journal.file.writer.Commit(entry{records, s.tails(false)}.encode()...) == nil {
			s.journal.add(records)
			s.noteJournalled()
			s.compareCopies(s.journal.file)
			return nil
		}
		s.journal.close()
	}
	if len(records) == 0 && s.pool.Root().Journal == nil && !s.commits.inDoubt {
		return nil
	}
	return s.rotate(entry{records, s.tails(true)})
}

func (s *Store) journalIsSound() bool {
	file, members := s.journal.file, s.pool.Members()
	return file != nil && file.onUsableDisks(members) && len(s.pool.Root().Journal.Flawed) == 0 && !s.journalShouldMove() &&
		len(file.Disks) >= min(s.journalCopies(), countUsable(members)) &&
		s.journal.size < maxLogged && file.writer.Size()-s.journal.base < journalLimit(members)
}

// rotate retires the journal in one change of the root: its metadata joins the log,
// and a new journal begins with first, unless that is empty. This one step serves
// for a journal that is full, one that lost a copy, and one that a crash left.
func (s *Store) rotate(first entry) (err error) {
	var log []pool.File
	if records := s.journal.logged(); len(records) > 0 {
		file, err := s.writeMetadata(sizeOf(records), disk.Foreground, emitAll(records))
		if err != nil {
			return err
		}
		log = append(log, file)
	}
	var next *newFile
	if len(first.records)+len(first.tails) > 0 {
		parts := first.encode()
		next, err = s.writeFile(s.journalCopies(), sizeOf(parts), disk.Foreground, func(f *newFile) error { return f.writer.Commit(parts...) })
		if err != nil {
			for _, file := range log {
				s.removeFile(file)
			}
			return err
		}
	}
	err = s.changeRoot(func(root *pool.Root) {
		root.Log, root.Journal = append(root.Log, log...), nil
		if next != nil {
			root.Journal = &pool.File{ID: next.ID, Disks: next.Disks}
		}
	})
	if s.commits.inDoubt = err != nil; err != nil {
		if next != nil {
			next.close()
		}
		return err
	}
	s.journal.restart(next)
	s.journal.add(first.records)
	s.noteJournalled()
	s.wake.tidier.send()
	return nil
}

func emitAll(records [][]byte) func(emit func([]byte) error) error {
	return func(emit func([]byte) error) error {
		for _, record := range records {
			if err := emit(record); err != nil {
				return err
			}
		}
		return nil
	}
}

// readJournal loads the journal that an earlier process left, and returns the
// whole tails of the segments that were open at its last entry.
func (s *Store) readJournal() (tails []tail, err error) {
	file := s.pool.Root().Journal
	if file == nil {
		return nil, nil
	}
	entries := 0
	err = s.readEntries(*file, journal.Unfinished, disk.Foreground, func(e entry) (err error) {
		entries++
		for _, record := range e.records {
			s.journal.add([][]byte{slices.Clone(record)}) // lets go of the entry's data
		}
		tails, err = joinTails(tails, e.tails)
		return err
	})
	if err == nil && entries == 0 {
		// The root names a journal only once its first entry is durable.
		return nil, s.errAway(*file, journal.ErrDamaged)
	}
	if err == nil && s.needsSleeper(*file) {
		return nil, s.errAway(*file, disk.ErrHung)
	}
	return tails, err
}

// joinTails puts before each of an entry's tails what the entries before it held of that row.
func joinTails(before, now []tail) ([]tail, error) {
	for i, t := range now {
		if t.at == t.coded {
			continue
		}
		j := slices.IndexFunc(before, func(old tail) bool {
			return old.segment == t.segment && old.coded == t.coded && old.at+int64(len(old.data)) == t.at
		})
		if j < 0 {
			return nil, errBadEntry
		}
		before[j].data = append(before[j].data, t.data...)
		now[i].at, now[i].data = t.coded, before[j].data
	}
	return now, nil
}

func countUsable(members []pool.Member) (count int) {
	for _, m := range members {
		if m.Usable() {
			count++
		}
	}
	return count
}
