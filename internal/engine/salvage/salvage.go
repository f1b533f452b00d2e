//go:build ignore

package store

// A Salvage is the newest state of a pool that survives, in the history of the first
// disk named. It holds the pool's lock and a temporary index. Only Adopt writes to the pool.
type Salvage struct {
	store   *Store // with no background work
	scratch string
	opts    Options

	reached   meta.Position
	fromIndex bool
	gaps      []Gap
	tails     map[uint64][]byte // by segment: the bytes after its coded rows
	// nextSegment is the ceiling, once the segments that stand for lost tails have their ids.
	nextSegment uint64
}

// A Gap is a checkpoint, log or journal that holds changes which cannot be had.
type Gap struct {
	Kind, File string
	Disks      []string
}

// OpenSalvage works out what is left of a pool. With opts.ReadOnly it needs no quorum,
// and does not look at the pool's own index.
func OpenSalvage(ctx context.Context, paths []string, opts Options) (*Salvage, error) {
	p, err := pool.Open(paths, pool.Options{
		ReadOnly: opts.ReadOnly, Degraded: opts.Degraded, Choose: true, Opener: opts.Opener,
		WaitForAll: true, // what a slow disk holds must not be given up for lost
	})
	if err != nil {
		return nil, err
	}
	v := &Salvage{opts: opts, tails: map[uint64][]byte{}, nextSegment: p.Root().SegmentCeiling}
	if v.scratch, err = os.MkdirTemp("", "lrcfs-salvage-"); err != nil {
		p.Close()
		return nil, errNoScratch(err)
	}
	db, err := meta.Open(v.scratch)
	if err != nil {
		p.Close()
		return nil, errors.Join(errNoScratch(err), os.RemoveAll(v.scratch))
	}
	v.store = newStore(p, db, slog.New(slog.DiscardHandler), true)
	if err := v.load(ctx); err != nil {
		return nil, errors.Join(err, v.Close())
	}
	return v, nil
}

func errNoScratch(err error) error {
	return fmt.Errorf("there is no place for a temporary index (%w); set TMPDIR to a directory with room", err)
}

func (v *Salvage) load(ctx context.Context) error {
	s := v.store
	c, err := v.replaySurvivors(ctx, s.db, s.pool.Root(), nil)
	if err != nil {
		return err
	}
	v.reached = c.at
	if len(c.gaps) > 0 && !v.opts.ReadOnly {
		c = v.bridge(ctx, c)
	}
	v.gaps, v.reached = c.gaps, c.at
	if err := s.db.Update(s.addTopDirectory); err != nil {
		return err
	}
	return v.reconcile(ctx, c.tails)
}

// Close frees the pool, and removes the temporary index.
func (v *Salvage) Close() error {
	v.store.release()
	return os.RemoveAll(v.scratch)
}

// Gaps are what kept the state from being newer. With none, it is the newest there was.
func (v *Salvage) Gaps() []Gap { return v.gaps }

// FromIndex reports whether the pool's own index made up for metadata that the disks lack.
func (v *Salvage) FromIndex() bool { return v.fromIndex }

// OtherHistory returns the disks that were written apart from the one named.
func (v *Salvage) OtherHistory() []string {
	if rival := v.store.pool.Rival(); rival != nil {
		return rival.Disks
	}
	return nil
}

// Members are the pool's disks, present or not.
func (v *Salvage) Members() []pool.Member { return v.store.pool.Members() }

// Warnings are what the user should hear about how the pool was opened.
func (v *Salvage) Warnings() []string { return v.store.warnings }

// View reads metadata. fn may run more than once.
func (v *Salvage) View(fn func(*meta.Tx) error) error { return v.store.db.View(fn) }

// DamagedFiles lists the files that are known not to be readable whole.
func (v *Salvage) DamagedFiles() ([]string, error) { return v.store.DamagedFiles() }

// LiveBytes is how much data the files hold.
func (v *Salvage) LiveBytes() (live int64, err error) {
	err = v.store.EachSegment(0, func(seg Segment) bool {
		live += seg.Live
		return true
	})
	return live, err
}

// Read fills p from a place as far as it can, and returns the ranges of p that it could not.
func (v *Salvage) Read(at meta.Place, p []byte) (lost []segment.Range, err error) {
	info, _, err := v.store.Segment(at.Segment)
	if err != nil {
		return nil, err
	}
	filled := clamp(info.Length-at.Offset, 0, int64(len(p)))
	for _, r := range v.store.segments.ReadPartial(info, p[:filled], at.Offset) {
		lost = append(lost, segment.Range{Start: r.Start - at.Offset, End: r.End - at.Offset})
	}
	if tail, skip := v.tails[at.Segment], max(at.Offset-info.Length, 0); skip < int64(len(tail)) {
		filled += int64(copy(p[filled:], tail[skip:]))
	}
	if filled < int64(len(p)) {
		lost = append(lost, segment.Range{Start: filled, End: int64(len(p))})
	}
	return lost, nil
}

// Adopt makes this state the pool's own, in one change of the root: a checkpoint, and a
// journal with the tails, take the place of all other metadata. That root is newer than any
// which names what was given up, so a disk that returns with such a file only has it swept.
// The pool is left as after a crash. Nothing but Close may follow.
func (v *Salvage) Adopt() error {
	s := v.store
	// This marks the pool dirty, so what an interrupted Adopt leaves is swept too.
	if err := s.pool.Update(func(root *pool.Root) { root.SegmentCeiling = v.nextSegment }); err != nil {
		return err
	}
	checkpoint, err := s.writeMetadata(totalSize(s.pool.Root().Metadata()), disk.Background, v.emitCheckpoint)
	if err != nil {
		return err
	}
	journal, err := v.writeTails()
	if err != nil {
		return err
	}
	return s.changeRoot(func(root *pool.Root) { root.Checkpoint, root.Log, root.Journal = &checkpoint, nil, journal })
}

func (v *Salvage) emitCheckpoint(emit func([]byte) error) error {
	if err := v.flush(); err != nil {
		return err
	}
	_, err := v.store.db.Checkpoint(emit)
	return err
}

// flush moves changes to the temporary index, which needs no journal before it.
func (v *Salvage) flush() error {
	db := v.store.db
	if record := db.Finish(db.Cut()); record != nil {
		db.Durable(record)
	}
	return db.Flush()
}

func (v *Salvage) writeTails() (*pool.File, error) {
	s := v.store
	var first entry
	for id, data := range v.tails {
		info, _, err := s.Segment(id)
		if err != nil {
			return nil, err
		}
		first.tails = append(first.tails, tail{segment: id, coded: info.Length, at: info.Length, data: data})
	}
	if len(first.tails) == 0 {
		return nil, nil
	}
	parts := first.encode()
	f, err := s.writeFile(s.journalCopies(), sizeOf(parts), disk.Foreground, func(f *newFile) error { return f.writer.Commit(parts...) })
	if err != nil {
		return nil, err
	}
	f.close()
	return &pool.File{ID: f.ID, Disks: slices.Clone(f.Disks)}, nil
}
