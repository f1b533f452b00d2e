package compact

import (
	"errors"
	"iter"
	"log/slog"
	"maps"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/pool/pooltest"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

const mib = 1 << 20

var errInjected = errors.New("injected failure")

// A fake is all the parts below a Compactor. Live bytes that are moved go to one segment that has no row.
type fake struct {
	*Compactor
	t *testing.T

	code     *lrc.Code
	members  []pool.Member
	segments map[uint64]*index.Segment
	lastID   uint64
	open     map[uint64]bool
	covered  map[uint64]int64 // where it is not Live
	failures map[uint64]error
	lacking  int64 // the bytes to be freed before a new segment fits
	reserved int64 // by open segments
	onMove   func()

	tried      []uint64
	movedBytes int64
	maybeDead  []uint64
	reclaims   int
}

func newFake(t *testing.T) *fake {
	f := &fake{
		t: t, code: pooltest.Code(t, "rs:2,1"), segments: map[uint64]*index.Segment{},
		open: map[uint64]bool{}, covered: map[uint64]int64{}, failures: map[uint64]error{}, onMove: func() {},
	}
	for n := range uint32(4) {
		f.members = append(f.members, pool.Member{
			Record: pool.Record{Number: n, Tags: pool.Tags{FaultDomain: string('a' + rune(n))}},
			Disk:   new(disk.Disk), State: pool.Online,
		})
	}
	f.Compactor = New(Config{
		Pool: f, Index: f, Totals: f, Data: f, Committer: f, Deleter: f, Space: f, IDs: f,
		Logger: slog.New(slog.DiscardHandler),
	})
	return f
}

func layoutOf(code *lrc.Code) segment.Info {
	info := segment.Info{Code: code, SymbolBlocks: 256}
	for n := range uint32(code.Fragments()) {
		info.Fragments = append(info.Fragments, segment.Fragment{Disk: n})
	}
	return info
}

// add adds a sealed segment. The ids count from 1.
func (f *fake) add(length, live int64) *index.Segment {
	f.lastID++
	seg := &index.Segment{Info: layoutOf(f.code), Live: live}
	seg.ID, seg.Length, seg.Sealed = f.lastID, length, true
	f.segments[seg.ID] = seg
	return seg
}

// ends checks the result of a goal, and which segments it tried to move.
func (f *fake) ends(got, want error, tried ...uint64) {
	f.t.Helper()
	if !errors.Is(got, want) || !slices.Equal(f.tried, tried) {
		f.t.Fatalf("got %v after trying %v, want %v after %v", got, f.tried, want, tried)
	}
	f.tried = nil
}

func (f *fake) Members() []pool.Member        { return f.members }
func (f *fake) Code() *lrc.Code               { return f.code }
func (f *fake) Next() uint64                  { return f.lastID + 1 }
func (f *fake) IsOpen(id uint64) bool         { return f.open[id] }
func (f *fake) OpenLengths() map[uint64]int64 { return nil }
func (f *fake) FinishAll()                    { f.lacking, f.reserved = f.lacking-f.reserved, 0 }
func (f *fake) FreeIfDead(ids ...uint64)      { f.maybeDead = append(f.maybeDead, ids...) }
func (f *fake) Throttle() error               { return nil }
func (f *fake) Seal() error                   { return f.Reclaim() }

// View has no transaction to give, and none is needed while there are no OpenLengths.
func (f *fake) View(fn func(*meta.Tx) error) error { return fn(nil) }

func (f *fake) SegmentsIn(first, end uint64) iter.Seq2[index.Segment, error] {
	return func(yield func(index.Segment, error) bool) {
		for _, id := range slices.Sorted(maps.Keys(f.segments)) {
			if first <= id && id < end && !yield(*f.segments[id], nil) {
				return
			}
		}
	}
}

func (f *fake) Covered(id uint64) (int64, error) {
	if covered, shared := f.covered[id]; shared {
		return covered, nil
	}
	return f.segments[id].Live, nil
}

func (f *fake) Summary() (index.Summary, error) { return f.Last(), nil }

func (f *fake) Last() index.Summary {
	sum := index.Summary{Live: f.movedBytes, Segments: len(f.segments)}
	for _, seg := range f.segments {
		sum.Live, sum.Dead = sum.Live+seg.Live, sum.Dead+seg.Dead()
		if seg.Tiny() {
			sum.Tiny++
		}
	}
	return sum
}

func (f *fake) Relocate(id uint64, step func(int64) error) error {
	if f.tried = append(f.tried, id); len(f.tried) > 2*manyTiny {
		f.t.Fatalf("the run does not end: %v", f.tried)
	}
	f.onMove()
	if err := f.failures[id]; err != nil {
		return err
	}
	bytes, _ := f.Covered(id)
	if err := step(bytes); err != nil {
		return err
	}
	f.segments[id].Live, f.movedBytes, f.lacking = 0, f.movedBytes+bytes, f.lacking+bytes
	return nil
}

func (f *fake) Reclaim() error {
	for _, id := range f.maybeDead {
		if seg := f.segments[id]; seg != nil && seg.Live == 0 {
			f.lacking -= seg.Length
			delete(f.segments, id)
		}
	}
	f.maybeDead = nil
	f.reclaims++
	return nil
}

func (f *fake) NextLayout() (segment.Info, error) {
	if f.lacking > 0 {
		return segment.Info{}, pool.ErrFull
	}
	return layoutOf(f.code), nil
}
