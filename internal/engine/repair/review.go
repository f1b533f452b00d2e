//go:build ignore

package store

// A surplus copy is a file of a live segment on a disk that the segment's row does not name: the
// fragment was rebuilt elsewhere while the disk was away, or a crash cut a move short. The fragment
// that replaced it may have rotted since, so it is deleted only once that has been read and found
// whole. Until then every Mend of the segment is given it, and records it if it could be of use.

// surplus knows which members may hold surplus copies.
type surplus struct {
	reviewing *semaphore.Weighted // held by the one review that runs
	due       atomic.Bool         // a sweep has ended or a disk has changed since the last review began
	damage    atomic.Uint64       // counts the damaged segments that reviews have found

	mu sync.Mutex
	// holders gives each such member a mark that changes whenever a sweep finds copies on it.
	holders map[uint32]uint64
	marks   uint64
}

func (u *surplus) mark(member uint32) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.marks++
	u.holders[member] = u.marks
}

// unmark does nothing if the member has been marked again since.
func (u *surplus) unmark(member uint32, mark uint64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.holders[member] == mark {
		delete(u.holders, member)
	}
}

func (u *surplus) marked() map[uint32]uint64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	return maps.Clone(u.holders)
}

// mayHoldSurplus lists the members, present or not, that have not been shown to hold no surplus copy.
func (s *Store) mayHoldSurplus() []pool.Member {
	// A sweep marks a member before it counts as checked, so the marks are read last.
	members := s.pool.Members()
	marked := s.surplus.marked()
	return slices.DeleteFunc(members, func(m pool.Member) bool {
		isJustBack := m.Out && m.State == pool.Online // the next root will call it unchecked
		return !isJustBack && !m.Unchecked && marked[m.Number] == 0
	})
}

// hasSurplusToReview reports whether the next mount should go on where the reviews stopped.
func (s *Store) hasSurplusToReview() bool {
	marked := s.surplus.marked()
	return slices.ContainsFunc(s.pool.Members(), func(m pool.Member) bool { return marked[m.Number] != 0 })
}

// dropVanishedCopies forgets the old copies whose files are gone.
func (s *Store) dropVanishedCopies(ctx context.Context, info *segment.Info) {
	info.OldCopies = slices.DeleteFunc(info.OldCopies, func(c segment.Copy) bool {
		return s.segments.Identify(ctx, c.Disk, *info) == segment.NoFile && s.pool.InPlace(c.Disk)
	})
}

// findCopies adds to a segment's OldCopies its surplus ones, and the disks that cannot be asked for any.
// It returns the disks that have only junk under the segment's name.
func (s *Store) findCopies(ctx context.Context, info *segment.Info) (junk []uint32) {
	members := s.pool.Members()
	suspects, holders := s.mayHoldSurplus(), info.Holders()
	for _, m := range members {
		if slices.Contains(holders, m.Number) || m.Readable() && !pool.Among(suspects, m) {
			continue
		}
		switch fragment := s.segments.Identify(ctx, m.Number, *info); fragment {
		case segment.NoFile:
		case segment.Junk:
			junk = append(junk, m.Number)
		default:
			info.OldCopies = append(info.OldCopies, segment.Copy{Fragment: fragment, Disk: m.Number})
		}
	}
	return junk
}

// withSurplus returns info with its surplus copies, and whether it has any. A read that has failed need
// not wait for a review, which a pool that cannot be written never has.
func (s *Store) withSurplus(info segment.Info) (segment.Info, bool) {
	more := info.Clone()
	s.findCopies(context.Background(), &more)
	return more, slices.ContainsFunc(more.OldCopies[len(info.OldCopies):], segment.Copy.IsIdentified)
}

// ReviewCopies deletes the surplus and old copies that can add no block, and records the others for repair.
func (s *Store) ReviewCopies(ctx context.Context, class disk.Class) error {
	if s.readOnly {
		return nil
	}
	if err := s.surplus.reviewing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.surplus.reviewing.Release(1)
	marked := s.surplus.marked()
	r := review{Store: s, class: class, unsettled: map[uint32]bool{}}
	for _, m := range s.pool.Members() {
		if marked[m.Number] != 0 && m.Readable() {
			r.members = append(r.members, m)
		}
	}
	if len(r.members) == 0 && !s.pool.Root().Uses(pool.OldCopies) {
		return nil
	}
	// What is known to be lacking comes first. Verifying the rest may take hours.
	if err := r.eachWithCopies(ctx); err != nil {
		return err
	}
	// On a disk that takes no writes the copies would stay, and be verified again and again.
	r.members = slices.DeleteFunc(r.members, func(m pool.Member) bool { return m.State != pool.Online && !m.Leaving })
	r.verifying = true
	if err := r.eachWithCopies(ctx); err != nil {
		return err
	}
	for _, m := range r.members {
		if !r.unsettled[m.Number] {
			s.surplus.unmark(m.Number, marked[m.Number])
		}
	}
	return nil
}

// DamageReviewed counts the segments in which ReviewCopies has found new damage, since the pool was opened.
func (s *Store) DamageReviewed() uint64 { return s.surplus.damage.Load() }

func (s *Store) requestReview() {
	s.surplus.due.Store(true)
	s.wake.reviewer.send()
}

// reviewIfDue runs in the background.
func (s *Store) reviewIfDue(ctx context.Context) (err error) {
	if !s.surplus.due.Swap(false) {
		return nil
	}
	awaitsDismissal := slices.ContainsFunc(s.pool.Members(), func(m pool.Member) bool { return m.Leaving })
	if err = s.ReviewCopies(ctx, disk.Background); err == nil && awaitsDismissal {
		err = s.DismissDrained(ctx)
	}
	if err != nil {
		s.surplus.due.Store(true)
	}
	return err
}

// A review is one call of ReviewCopies.
type review struct {
	*Store
	class     disk.Class
	members   []pool.Member
	verifying bool            // whole segments too, and not just those that are known to lack something
	unsettled map[uint32]bool // members that keep a copy which is not on record
}

// eachWithCopies reviews the segments that have old copies, or a file on one of the members that their rows do not name.
func (r *review) eachWithCopies(ctx context.Context) (failure error) {
	var dir string
	var files map[uint64][]uint32
	err := r.EachSegment(0, func(seg Segment) bool {
		if now := path.Dir(segment.FileName(seg.ID)); now != dir {
			dir, files = now, r.filesIn(now)
		}
		holders := seg.Holders()
		hasSurplus := slices.ContainsFunc(files[seg.ID], func(member uint32) bool { return !slices.Contains(holders, member) })
		if r.verifying && (hasSurplus || len(seg.OldCopies) > 0) || hasSurplus && !r.Roll().IsWhole(seg.Info) {
			failure = r.segment(ctx, seg.ID)
		}
		return failure == nil
	})
	return errors.Join(err, failure)
}

// filesIn lists, by segment, the members that have a file of it in a directory.
func (r *review) filesIn(dir string) map[uint64][]uint32 {
	files := map[uint64][]uint32{}
	for _, m := range r.members {
		entries, err := m.Disk.List(r.class, dir)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			r.unsettled[m.Number] = true
		}
		for _, entry := range entries {
			if id, ok := segment.ParseFileName(entry.Name); ok {
				files[id] = append(files[id], m.Number)
			}
		}
	}
	return files
}

func (r *review) segment(ctx context.Context, id uint64) error {
	var isDamaged bool
	unsettled, err := r.mend(ctx, id, func(info *segment.Info) error {
		if !r.verifying {
			return nil
		}
		found, err := r.segments.VerifyOriginals(ctx, *info, r.class)
		for i, state := range found.States {
			if f := &info.Fragments[i]; state > f.State && !r.pool.Displaced(f.Disk) {
				f.State, isDamaged = state, true
			}
		}
		info.DropSurplus(found.Whole)
		return err
	})
	if isDamaged {
		r.surplus.damage.Add(1)
		r.wake.watcher.send()
	}
	for _, member := range unsettled {
		r.unsettled[member] = r.unsettled[member] || r.verifying
	}
	return err
}
