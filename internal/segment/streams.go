package segment

import "sync"

const (
	trackedStreams = 32
	maxReadAhead   = 24 << 20
)

// streams recognises reads that continue a recent one. Small files that were
// written one after another are read like that, though each is read only once.
type streams struct {
	mu     sync.Mutex
	recent [trackedStreams]stream
	oldest int
}

type stream struct {
	segment    uint64
	start, end int64
}

// note records a read, and returns how many bytes were read in sequence up to it.
func (s *streams) note(segment uint64, off, length int64) (streamed int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range s.recent {
		if r := &s.recent[i]; r.segment == segment && r.end == off && r.end > r.start {
			r.end += length
			return off - r.start
		}
	}
	s.recent[s.oldest] = stream{segment, off, off + length}
	s.oldest = (s.oldest + 1) % trackedStreams
	return 0
}

// readAhead grows with a stream until it keeps two requests at every data disk.
func readAhead(info Info, streamed int64) int64 {
	return min(4*streamed, 2*info.RowBytes(), maxReadAhead)
}
