package datalog

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lrcfs/lrcfs/internal/base/lock"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/lockorder"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/engine/space"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// Pool is the disks.
type Pool interface {
	Root() *pool.Root
	Code() *lrc.Code
	Members() []pool.Member
	RetryAfterHang(try func() error) error
}

// Space places new segments.
type Space interface {
	Reserve(space.Purpose) (*space.Reservation, error)
}

// IDs gives segment ids that were never used.
type IDs interface {
	Take() (uint64, error)
}

// Surplus finds the copies of a segment's fragments that its row does not name.
type Surplus interface {
	WithSurplus(segment.Info) (more segment.Info, found bool)
}

// Config is what a Log needs.
type Config struct {
	Pool    Pool
	Space   Space
	IDs     IDs
	Surplus Surplus
	// These two are no interfaces, through which every read and write would put its closures on the heap.
	Index     *index.Index
	Fragments *segment.Store
}

// A Log is the file data of one pool. It is safe for concurrent use.
type Log struct {
	cfg Config

	// Data that has been moved tends to stay, so it is kept apart from new data.
	newData        [newDataPoints]WritePoint
	moved, rescued WritePoint
	// shortOfSpace is set if the last segment for new data found no room at first.
	shortOfSpace atomic.Bool

	readers   lock.Epoch // all reads and appends
	appenders lock.Epoch
	readAhead ReadAhead

	mu   sync.RWMutex
	open map[uint64]*openSegment
}

// Open returns the Log of a pool. tails are those of the segments that a crash left open.
// They can be read at once, and the first commit ends them.
func Open(cfg Config, tails []metalog.Tail) (*Log, error) {
	l := &Log{
		cfg: cfg, open: map[uint64]*openSegment{},
		readers: lock.Epoch{Rank: lockorder.Readers}, appenders: lock.Epoch{Rank: lockorder.Appenders},
	}
	for i := range l.newData {
		l.newData[i].init(space.NewData)
	}
	l.moved.init(space.MovedData)
	l.rescued.init(space.RescuedData)
	for _, t := range tails {
		info, found, err := cfg.Index.Segment(t.Segment)
		if err != nil {
			return nil, err
		}
		if !found || info.Length != t.Coded {
			return nil, fmt.Errorf("%w: it disagrees with the metadata about segment %d", metalog.ErrBadEntry, t.Segment)
		}
		l.add(recoveredSegment(info, t.Data))
	}
	return l, nil
}

// Close frees what the open segments hold. It writes nothing.
func (l *Log) Close() {
	for _, o := range l.openSegments() {
		o.closeWriter()
	}
}

// IsOpen reports whether a segment may have bytes that its row does not cover, or readers who think so.
func (l *Log) IsOpen(id uint64) bool { return l.openSegment(id) != nil }

// OpenLengths returns the open segments, by id, with the bytes that this process has appended to each.
func (l *Log) OpenLengths() map[uint64]int64 {
	lengths := map[uint64]int64{}
	for _, o := range l.openSegments() {
		lengths[o.layout.ID] = o.appended()
	}
	return lengths
}

// FinishAll ends the appends to every open segment. The next commit seals them.
func (l *Log) FinishAll() {
	for _, o := range l.openSegments() {
		o.finish()
	}
}

// WaitForReaders returns when every read and append that began before the call has ended.
func (l *Log) WaitForReaders() { l.readers.Wait() }

// Drop closes a segment that Flusher.Acknowledge has returned. WaitForReaders must come between.
func (l *Log) Drop(id uint64) {
	o := l.openSegment(id)
	o.moveTo(closed)
	o.closeWriter() // before its files can be deleted, as the writer may still be making them
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.open, id)
}

func (l *Log) add(o *openSegment) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open[o.layout.ID] = o
}

func (l *Log) openSegment(id uint64) *openSegment {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.open[id]
}

// openSegments lists them, oldest first.
func (l *Log) openSegments() []*openSegment {
	l.mu.RLock()
	defer l.mu.RUnlock()
	byID := func(a, b *openSegment) int { return cmp.Compare(a.layout.ID, b.layout.ID) }
	return slices.SortedFunc(maps.Values(l.open), byID)
}
