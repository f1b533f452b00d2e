//go:build ignore

package store

// Sweep lists every disk's files. It records those that are absent or short, for
// repair, and deletes those of no live segment or metadata. Surplus copies are left to ReviewCopies.
func (s *Store) Sweep(ctx context.Context) error {
	s.pool.Probe()
	if s.readOnly {
		return nil
	}
	s.strays.Store(true)
	return errors.Join(s.pool.RecallFormer(), s.sweepIfDue(ctx), s.pool.EmptyFormer())
}

// SweepReturned sweeps the disks that have come back, which the store otherwise does in the background.
func (s *Store) SweepReturned(ctx context.Context) error {
	if s.readOnly || s.pool.Quorum() != nil {
		return nil
	}
	// A disk that hung while the root changed is known to have returned only once the root says so.
	if err := s.pool.Settle(); err != nil {
		return err
	}
	return s.sweepIfDue(ctx)
}

// sweepIfDue sweeps the disks that have been away, or after a crash all of them.
func (s *Store) sweepIfDue(ctx context.Context) (err error) {
	s.sweeping.Lock()
	defer s.sweeping.Unlock()
	all := s.strays.Swap(false)
	members := slices.DeleteFunc(s.pool.Members(), func(m pool.Member) bool {
		isDue := all && m.State == pool.Online || m.Unchecked && m.Readable() && !m.Offline
		return !isDue
	})
	if len(members) == 0 && !all {
		return nil
	}
	defer func() {
		if err != nil && all {
			s.strays.Store(true)
		}
	}()
	// A root in doubt may name files that this one does not.
	if err := s.Commit(); err != nil {
		return err
	}
	marked := s.surplus.marked()
	w := sweep{Store: s, members: members}
	shards, err := w.shards()
	if err != nil {
		return err
	}
	for _, shard := range shards {
		if err := w.fragments(ctx, shard); err != nil {
			return err
		}
	}
	if err := errors.Join(w.metadata(), s.Commit()); err != nil {
		return err
	}
	for _, m := range w.members {
		s.surplus.unmark(m.Number, marked[m.Number])
	}
	if s.hasSurplusToReview() && !s.pool.Root().Dirty {
		// Any change makes the root dirty, so that after a crash the copies are found again.
		if err := s.pool.Update(func(*pool.Root) {}); err != nil {
			return err
		}
	}
	for _, m := range w.members {
		s.pool.Checked(m)
	}
	s.requestReview()
	s.wake.watcher.send()
	return s.pool.Settle()
}

type sweep struct {
	*Store
	members []pool.Member // less those that could not be listed
}

// list reads a directory of all the members at once, and yields each one's entries.
func (w *sweep) list(dir string) iter.Seq2[uint32, []disk.Entry] {
	listings, errs := make([][]disk.Entry, len(w.members)), make([]error, len(w.members))
	var listing sync.WaitGroup
	for i, m := range w.members {
		listing.Go(func() { listings[i], errs[i] = m.Disk.List(disk.Foreground, dir) })
	}
	listing.Wait()
	var listed []pool.Member
	for i, m := range w.members {
		if errs[i] != nil && !errors.Is(errs[i], fs.ErrNotExist) {
			w.log.Warn("disk cannot be listed", "disk", m.Path, "error", errs[i])
			continue
		}
		listings[len(listed)] = listings[i]
		listed = append(listed, m)
	}
	w.members = listed
	return func(yield func(uint32, []disk.Entry) bool) {
		for i, m := range listed {
			if !yield(m.Number, listings[i]) {
				return
			}
		}
	}
}

// shards returns the directories of fragments that there are or should be.
func (w *sweep) shards() ([]uint64, error) {
	shards := map[uint64]bool{}
	for _, entries := range w.list(segment.Dir) {
		for _, entry := range entries {
			if shard, err := strconv.ParseUint(entry.Name, 16, 64-segment.ShardBits); err == nil && entry.Dir {
				shards[shard] = true
			}
		}
	}
	err := w.EachSegment(0, func(seg Segment) bool {
		shards[seg.ID>>segment.ShardBits] = true
		if seg.Live == 0 {
			w.suspectEmpty(seg.ID)
		}
		return true
	})
	return slices.Sorted(maps.Keys(shards)), err
}

// fragments sweeps one directory. A file is stray if it is listed, and after that is
// neither open nor in the metadata. It is absent if it is in the metadata, and after that not listed.
func (w *sweep) fragments(ctx context.Context, shard uint64) error {
	unlock, err := w.mending.lockAll(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	first, end := shard<<segment.ShardBits, (shard+1)<<segment.ShardBits
	dir := path.Dir(segment.FileName(first))
	settled := min(end, w.segmentIDs.peek())
	listed := w.list(dir)
	open := w.openSegments()
	known := map[uint64]segment.Info{}
	err = w.EachSegment(first, func(seg Segment) bool {
		if seg.ID < end {
			known[seg.ID] = seg.Info
		}
		return seg.ID < end
	})
	if err != nil {
		return err
	}
	isStray := func(name string) bool {
		id, isFragment := segment.ParseFileName(name)
		if !isFragment {
			return path.Ext(name) == ".new" // of a rebuild, and none is running
		}
		_, isLive := known[id]
		return !isLive && id >= first && id < settled && !slices.ContainsFunc(open, func(o *openSegment) bool { return o.layout.ID == id })
	}
	for member, entries := range listed {
		if slices.ContainsFunc(entries, func(entry disk.Entry) bool { return isSurplus(member, entry.Name, known) }) {
			w.surplus.mark(member)
		}
	}
	// The change that freed a segment must be durable, and its readers gone.
	if err := w.Commit(); err != nil {
		return err
	}
	w.users.Wait()
	for member, entries := range listed {
		for _, entry := range entries {
			if isStray(entry.Name) {
				w.removeStray(member, path.Join(dir, entry.Name))
			}
		}
	}
	for member, entries := range w.list(dir) {
		w.noteAbsent(member, entries, known)
	}
	return nil
}

func isSurplus(member uint32, name string, known map[uint64]segment.Info) bool {
	id, isFragment := segment.ParseFileName(name)
	info, isLive := known[id]
	return isFragment && isLive && !slices.Contains(info.Holders(), member)
}

// removeStray leaves the file on a disk that takes no writes. That is swept again when it does.
func (w *sweep) removeStray(member uint32, name string) {
	if slices.ContainsFunc(w.members, func(m pool.Member) bool { return m.Number == member && m.State != pool.ReadOnly }) {
		w.remove([]uint32{member}, name)
	}
}

func (w *sweep) noteAbsent(member uint32, entries []disk.Entry, known map[uint64]segment.Info) {
	sizes := map[uint64]int64{}
	for _, entry := range entries {
		if id, ok := segment.ParseFileName(entry.Name); ok {
			sizes[id] = entry.Size
		}
	}
	for id, info := range known {
		fragment := slices.IndexFunc(info.Fragments, func(f segment.Fragment) bool { return f.Disk == member })
		switch {
		case fragment < 0 || sizes[id] >= info.FragmentSize():
		case sizes[id] == 0:
			w.noteFlaw(info.FlawOf(fragment), segment.Missing)
		default:
			w.noteFlaw(info.FlawOf(fragment), segment.Flawed)
		}
	}
}

// metadata sweeps the copies of the checkpoint, log and journal, while none is being made.
func (w *sweep) metadata() error {
	w.committing.Lock()
	defer w.committing.Unlock()
	w.tidying.Lock()
	defer w.tidying.Unlock()
	if err := w.pool.Settle(); err != nil {
		return err
	}
	files := w.pool.Root().Files()
	var flawed []fileCopy
	for member, entries := range w.list(pool.MetadataDir) {
		sizes := map[string]int64{}
		for _, entry := range entries {
			sizes[path.Join(pool.MetadataDir, entry.Name)] = entry.Size
		}
		for _, file := range files {
			if !slices.Contains(file.Disks, member) {
				continue
			}
			if sizes[file.Name()] < max(file.Size, 1) {
				flawed = append(flawed, fileCopy{file.ID, member})
			}
			delete(sizes, file.Name())
		}
		for name := range sizes {
			if _, err := strconv.ParseUint(path.Base(name), 16, 64); err == nil {
				w.removeStray(member, name)
			}
		}
	}
	return w.recordFlawedCopies(flawed)
}
