//go:build ignore

package store

// Space is the size of a pool and what is left of it, in bytes of files.
type Space struct {
	Total, Free int64
}

// Space counts dead bytes as free, since compaction gives them to whoever needs them.
func (s *Store) Space() Space {
	s.pool.MeasureSpace()
	shares, _ := s.shares() // without the index, caps look unused; the next write reports it
	counted, _ := s.Census()
	policy := s.policy()
	free := capacity(policy, shares, func(sh share) int64 { return sh.room(leaveForData) }) + counted.Dead
	for _, o := range s.openSegments() {
		if o.recorded.Load() >= 0 {
			free += o.capacity - o.writer.Length()
		}
	}
	total := capacity(policy, shares, func(sh share) int64 { return sh.size - sh.reserve })
	return Space{Total: max(total, free+counted.Live), Free: free}
}

// Fit returns the bytes of data that there are, and how many there is room for
// once all are stored with the given code, and none on the members left out.
func (s *Store) Fit(code *lrc.Code, without []pool.Member) (data, room int64, err error) {
	s.pool.MeasureSpace()
	shares, err := s.shares()
	if err != nil {
		return 0, 0, err
	}
	shares = slices.DeleteFunc(shares, func(sh share) bool { return pool.Among(without, sh.Member) })
	members := s.pool.Members()
	for i, m := range members {
		members[i].Leaving = m.Leaving || pool.Among(without, m)
	}
	room = capacity(pool.NewPolicy(code, members), shares, func(sh share) int64 {
		return min(sh.size-sh.reserve, sh.room(leaveForData)+sh.used-sh.excess)
	})
	counted, err := s.Census()
	return counted.Live, room, err
}

func capacity(policy pool.Policy, shares []share, room func(share) int64) int64 {
	var candidates []pool.Candidate
	smallest := int64(unbounded)
	for _, sh := range shares {
		candidates, smallest = append(candidates, pool.Candidate{Member: sh.Member, Room: room(sh)}), min(smallest, sh.size)
	}
	raw := policy.Capacity(candidates)
	if 0 < len(shares) && len(shares) <= policy.Code.Tolerance() {
		// So many have failed that each of the rest gets a whole copy.
		raw = max(0, slices.MinFunc(candidates, func(a, b pool.Candidate) int { return cmp.Compare(a.Room, b.Room) }).Room)
	}
	return int64(float64(raw) * payloadShare(policy.Code, smallest))
}
