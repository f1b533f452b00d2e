//go:build ignore

package store

// maxSparse bounds the segments that one call of Sparsest returns.
const maxSparse = 1024

// Dead is how many of the segment's bytes are known to be of no use.
func (seg Segment) Dead() int64 { return max(0, seg.Length-seg.Live) }

// Tiny reports whether the segment's fragments are largely padding and headers.
func (seg Segment) Tiny() bool { return seg.Sealed && seg.Length < 256<<10 }

// Sparsest returns the sealed segments that worth accepts, those with the most
// benefit for their cost first: the most dead bytes for each live one to be moved.
// Those that are being moved come last, or two movers would copy the same bytes.
func (s *Store) Sparsest(worth func(*Segment) bool) ([]Segment, error) {
	var sparse []Segment
	moving := map[uint64]float64{}
	for id := range s.moving.Range {
		moving[id.(uint64)] = 1
	}
	cost := func(seg Segment) float64 { return moving[seg.ID] + float64(seg.Live)/float64(seg.Length+1) }
	trim := func() {
		slices.SortStableFunc(sparse, func(a, b Segment) int { return cmp.Compare(cost(a), cost(b)) })
		sparse = sparse[:min(len(sparse), maxSparse)]
	}
	err := s.EachSegment(0, func(seg Segment) bool {
		if seg.Sealed && s.openSegment(seg.ID) == nil && worth(&seg) {
			if sparse = append(sparse, seg); len(sparse) == 2*maxSparse {
				trim()
			}
		}
		return true
	})
	trim()
	return sparse, err
}

// Covered is how many bytes of a segment are live, counting shared ones once.
func (s *Store) Covered(id uint64) (int64, error) {
	// References come by where they end, so each can swallow only the latest runs.
	type run struct{ start, end int64 }
	var runs []run
	err := s.eachReference(id, 0, func(r meta.Reference) bool {
		next := run{r.Offset, r.Offset + r.Length}
		for len(runs) > 0 && runs[len(runs)-1].end >= next.start {
			next.start, runs = min(next.start, runs[len(runs)-1].start), runs[:len(runs)-1]
		}
		runs = append(runs, next)
		return true
	})
	var covered int64
	for _, r := range runs {
		covered += r.end - r.start
	}
	return covered, err
}

// newSegmentByCompacting makes a writer wait for space rather than fail, while there is any to be had.
func (s *Store) newSegmentByCompacting() (*openSegment, error) {
	var sparse []Segment
	for sealed := false; ; {
		if err := s.Reclaim(); err != nil {
			return nil, err
		}
		o, err := s.newSegment(fresh)
		if !errors.Is(err, errNoSpace) {
			return o, err
		}
		if sparse == nil {
			// Below a 32nd, a move may take more in padding than it frees.
			if sparse, err = s.Sparsest(func(seg *Segment) bool { return seg.Dead() > seg.Length/32 }); err != nil {
				return nil, err
			}
		}
		switch {
		case len(sparse) > 0:
			s.warnIf("segment was not compacted", s.Move(context.Background(), sparse[0].ID, func(int64) {}))
			sparse = sparse[1:]
		case !sealed:
			for _, o := range s.openSegments() {
				o.finish() // gives back the room that it was promised
			}
			sealed = true
		default:
			return nil, errNoSpace
		}
	}
}
