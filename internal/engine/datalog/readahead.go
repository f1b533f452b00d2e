package datalog

import (
	"math"
	"sync"
	"time"

	"github.com/lrcfs/lrcfs/internal/segment"
)

const (
	trackedStreams = 32
	// maxAhead is the most that is fetched ahead of one stream.
	maxAhead = 24 << 20

	// minFileStream is how much of a file must be read in sequence before the rest is expected.
	minFileStream = 256 << 10
	// fileSlack is how many reads apart two may be, as the kernel sends several at once.
	fileSlack = 8
	// aheadBudget is shared by the streams in files. The cache of symbols can nearly hold it twice over.
	aheadBudget = 48 << 20
	// activeFor is how long after its last read a stream has a share of the budget.
	activeFor = time.Second
	// minAheadStep keeps read-ahead from looking up extents at every read.
	minAheadStep = 1 << 20

	// The window is a multiple of what the stream has read so far.
	fileWindowGrowth    = 2
	segmentWindowGrowth = 4
	// segmentWindowRows keeps two requests at every data disk.
	segmentWindowRows = 2
)

// ReadAhead decides what is fetched before it is asked for. It looks for streams in two orders. A large
// file is read in the order of the file, wherever its extents lie. Small files are often read in the
// order in which they were written, which is that of the segment, though each is read only once.
//
// The zero value is ready, and is safe for concurrent use.
type ReadAhead struct {
	mu                  sync.Mutex
	inFiles, inSegments streamTable
}

// A stream is a run of reads in sequence, in one file or one segment.
type stream struct {
	id         uint64
	start, end int64
	fetched    int64 // the end of what has been fetched ahead
	lastRead   time.Time
}

func (s *stream) length() int64 { return s.end - s.start }

type streamTable [trackedStreams]stream

// note adds a read to the stream that ends within slack of it, or else starts one in place of the stalest.
func (t *streamTable) note(id uint64, off, length, slack int64, now time.Time) *stream {
	stalest := &t[0]
	for i := range t {
		s := &t[i]
		if s.id == id && max(off-s.end, s.end-off) <= slack {
			s.end, s.lastRead = max(s.end, off+length), now
			return s
		}
		if s.lastRead.Before(stalest.lastRead) {
			stalest = s
		}
	}
	*stalest = stream{id: id, start: off, end: off + length, lastRead: now}
	return stalest
}

// InFile notes a read of a file, and returns the range of the file to fetch now.
func (a *ReadAhead) InFile(inode uint64, off, length int64) (ahead segment.Range, inSequence bool) {
	if off > math.MaxInt64/2 {
		return segment.Range{}, false // the window's end would overflow
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now()
	s := a.inFiles.note(inode, off, length, fileSlack*length, now)
	if s.start == off || s.length() < minFileStream {
		return segment.Range{}, false
	}
	var active int64
	for _, other := range &a.inFiles {
		if other.length() >= minFileStream && now.Sub(other.lastRead) < activeFor {
			active++
		}
	}
	window := min(fileWindowGrowth*s.length(), maxAhead, aheadBudget/active)
	ahead = segment.Range{Start: max(s.fetched, off), End: s.end + window}
	if ahead.End-ahead.Start < minAheadStep {
		return segment.Range{}, true
	}
	s.fetched = ahead.End
	return ahead, true
}

// A Cache loads whole symbols of segments, without waiting for them.
type Cache interface {
	Load(info segment.Info, off, length int64)
	Prefetch(info segment.Info, off, length int64)
}

// InSegment notes a read of a segment that is about to be made. If the read continues a stream, its
// symbols are loaded whole. So are the next ones, unless the extents of a file say what comes next.
func (a *ReadAhead) InSegment(cache Cache, info segment.Info, read segment.Range, followsFile bool) {
	length := read.End - read.Start
	a.mu.Lock()
	streamed := read.Start - a.inSegments.note(info.ID, read.Start, length, 0, time.Now()).start
	a.mu.Unlock()
	if streamed == 0 {
		return
	}
	cache.Load(info, read.Start, length)
	if !followsFile {
		cache.Prefetch(info, read.End, min(segmentWindowGrowth*streamed, segmentWindowRows*info.RowBytes(), maxAhead))
	}
}
