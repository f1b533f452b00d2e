//go:build ignore

package store

const (
	// Fewer dead bytes than this never hold a writer up.
	toleratedDead = 512 << 20
	// Beyond fewSegments, counting them for each new one would itself slow a stream.
	fewSegments = 1000
	// movesPerSegment frees more than a segment holds, and bounds a writer's wait after a large deletion.
	movesPerSegment = 3
)

// overgrown reports whether the dead bytes are so many that writers must help to free them.
func (c Census) overgrown() bool { return c.Dead > max(c.Live/8*7, toleratedDead) }

// keepUpWithWriter has a writer that filled a segment compact others, if it overwrites faster
// than the background compactor frees. A failure is not the writer's, who has room.
func (s *Store) keepUpWithWriter() error {
	s.census.mu.Lock()
	segments := s.census.last.Segments
	s.census.mu.Unlock()
	if segments > fewSegments {
		return nil
	}
	if may, err := s.mayBeOvergrown(); err != nil || !may {
		return err
	}
	if err := s.Reclaim(); err != nil {
		return err
	}
	for range movesPerSegment {
		counted, err := s.Census()
		if err != nil || !counted.overgrown() {
			return err
		}
		roll := s.Roll()
		sparse, err := s.Sparsest(func(seg *Segment) bool {
			return seg.Dead() > seg.Length/4 && len(roll.Unreadable(seg.Info)) == 0
		})
		if err != nil || len(sparse) == 0 {
			return err
		}
		if err := s.Move(context.Background(), sparse[0].ID, func(int64) {}); err != nil {
			return err
		}
		if err := s.Reclaim(); err != nil {
			return err
		}
	}
	return nil
}

// mayBeOvergrown spares a plain stream the commit that would put its open segments in the census.
func (s *Store) mayBeOvergrown() (bool, error) {
	counted, err := s.Census()
	if err != nil {
		return false, err
	}
	written := map[uint64]int64{}
	for _, o := range s.openSegments() {
		if o.writer != nil {
			written[o.layout.ID] = o.writer.Length()
		}
	}
	err = s.View(func(tx *meta.Tx) error {
		for id, length := range written {
			counted.Dead += max(0, length-tx.Live(id))
		}
		return nil
	})
	return counted.overgrown(), err
}
