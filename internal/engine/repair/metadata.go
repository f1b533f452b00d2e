//go:build ignore

package store

// A fileCopy is one member's copy of a checkpoint, log or journal.
type fileCopy struct {
	file   uint64
	member uint32
}

// CheckMetadata reads every copy of the checkpoint, the log and the journal from
// the medium, and records the bad ones for MendMetadata.
func (s *Store) CheckMetadata(ctx context.Context, class disk.Class) (bytes int64, flawed int, err error) {
	check := func(file pool.File) error {
		var bad []fileCopy
		for _, m := range s.pool.Members() {
			if !m.MayAnswerSoon() || !slices.Contains(file.Disks, m.Number) || ctx.Err() != nil {
				continue
			}
			bytes += file.Size
			if isDamagedCopy(ctx, m.Disk, class, file) && !s.pool.Displaced(m.Number) && hasFile(s.pool.Root().Files(), file.ID) {
				m.Disk.NoteChecksumError()
				bad = append(bad, fileCopy{file.ID, m.Number})
			}
		}
		flawed += len(bad)
		return s.recordFlawedCopies(bad)
	}
	for _, file := range append(s.pool.Root().Metadata(), s.journalSoFar()...) {
		if err := check(file); err != nil {
			return bytes, flawed, err
		}
	}
	return bytes, flawed, ctx.Err()
}

func (s *Store) doubtMetadata() {
	s.metadataInDoubt.Store(true)
	s.wake.tidier.send()
}

// checkDoubtedMetadata finds and records the damage that a reader of metadata has gone around.
func (s *Store) checkDoubtedMetadata(ctx context.Context) error {
	// The check passes over a hung disk, which may be busy with the very block.
	if slices.ContainsFunc(s.pool.Members(), pool.Member.MayAnswer) || !s.metadataInDoubt.Swap(false) {
		return nil
	}
	_, _, err := s.CheckMetadata(ctx, disk.Background)
	if err != nil {
		s.metadataInDoubt.Store(true)
	}
	return err
}

// journalSoFar describes the part of the journal that all its copies must have.
func (s *Store) journalSoFar() []pool.File {
	s.committing.Lock()
	defer s.committing.Unlock()
	if s.journal.file == nil {
		return nil
	}
	file := s.journal.file.File
	file.Size = s.journal.file.writer.Size()
	return []pool.File{file}
}

// recordFlawedCopies notes them in the root. They stay, as their good blocks may be needed.
func (s *Store) recordFlawedCopies(copies []fileCopy) error {
	if len(copies) == 0 || s.readOnly {
		return nil
	}
	marked := func(file pool.File) *pool.File {
		for _, c := range copies {
			if c.file == file.ID && !slices.Contains(file.Flawed, c.member) {
				file.Flawed = append(slices.Clip(file.Flawed), c.member)
			}
		}
		return &file
	}
	defer s.wake.watcher.send()
	return s.pool.Update(func(root *pool.Root) {
		for i, file := range root.Log {
			root.Log[i] = *marked(file)
		}
		if root.Checkpoint != nil {
			root.Checkpoint = marked(*root.Checkpoint)
		}
		if root.Journal != nil {
			root.Journal = marked(*root.Journal)
		}
	})
}

// MendMetadata gives the metadata all the copies that it can have, by way of a new
// checkpoint. A copy on a disk that isAwaited is taken to be good.
func (s *Store) MendMetadata(ctx context.Context, isAwaited func(pool.Member) bool) (written int64, err error) {
	members := s.pool.Members()
	holds := func(m pool.Member) bool { return !m.Leaving && (m.Readable() || isAwaited(m)) }
	pinsALeaver := slices.ContainsFunc(s.pool.Root().Files(), func(file pool.File) bool {
		return slices.ContainsFunc(members, func(m pool.Member) bool { return m.Leaving && slices.Contains(file.Disks, m.Number) })
	})
	if !pinsALeaver && !s.metadataIsWeak(members, countUsable(members), holds) {
		return 0, nil
	}
	return s.RewriteMetadata(ctx)
}

// RewriteMetadata puts all the metadata where new metadata would go.
func (s *Store) RewriteMetadata(ctx context.Context) (written int64, err error) {
	if err := s.retireJournal(); err != nil {
		return 0, err
	}
	file, err := s.checkpoint(ctx)
	return file.Size * int64(len(file.Disks)), err
}

// metadataIsWeak reports whether some file has fewer good copies than it should, given so many disks.
func (s *Store) metadataIsWeak(members []pool.Member, disks int, holds func(pool.Member) bool) bool {
	root := s.pool.Root()
	if root.Journal != nil && goodCopies(*root.Journal, members, holds) < min(s.journalCopies(), disks) {
		return true
	}
	return slices.ContainsFunc(root.Metadata(), func(file pool.File) bool {
		return goodCopies(file, members, holds) < min(s.metadataCopies(), disks)
	})
}

func goodCopies(file pool.File, members []pool.Member, holds func(pool.Member) bool) int {
	return len(holders(file, members, holds))
}

func holders(file pool.File, members []pool.Member, holds func(pool.Member) bool) (disks []pool.Record) {
	for _, m := range members {
		if holds(m) && slices.Contains(file.Disks, m.Number) && !slices.Contains(file.Flawed, m.Number) {
			disks = append(disks, m.Record)
		}
	}
	return disks
}
