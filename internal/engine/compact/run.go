package compact

import (
	"context"
	"errors"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// Report is what a Run did.
type Report struct {
	Segments               int
	BytesMoved, BytesFreed int64
}

// A Run pursues one goal after another, and adds up what it does. It is not safe for concurrent use.
type Run struct {
	Report
	compactor *Compactor
	cfg       *Config
	progress  func(done, total int64)
	// bestEffort goes on to the next segment after any failure to move one.
	bestEffort bool

	planned    int64 // the live bytes of the segments picked so far
	expected   int64 // the bytes in all, if that is known
	unreadable map[uint64]bool
}

// NewRun begins a Run. progress, if not nil, is told of the live bytes moved, and to be moved.
func (c *Compactor) NewRun(progress func(done, total int64)) *Run {
	return &Run{compactor: c, cfg: &c.cfg, progress: progress, unreadable: map[uint64]bool{}}
}

// A goal returns the segments to move next, and none once it is met or out of reach.
type goal func() ([]index.Segment, error)

// pursue is the loop of all compaction.
func (r *Run) pursue(ctx context.Context, next goal) error {
	for {
		batch, err := next()
		if err != nil || len(batch) == 0 {
			return err
		}
		for _, seg := range batch {
			r.planned += seg.Length - seg.Dead()
		}
		for i, seg := range batch {
			if err := r.move(ctx, seg); err != nil {
				return err
			}
			// The segment's room may be needed for the next.
			if !seg.Tiny() || i == len(batch)-1 {
				if err := r.cfg.Committer.Reclaim(); err != nil {
					return err
				}
			}
		}
	}
}

func (r *Run) move(ctx context.Context, seg index.Segment) error {
	invariants.Check(seg.Sealed, "compacting a segment that is not sealed")
	before := r.BytesMoved
	switch err := r.compactor.Move(ctx, seg.ID, r.Advance); {
	case err == nil:
		r.Segments++
		r.BytesFreed += max(0, seg.Length-(r.BytesMoved-before))
	case r.bestEffort:
		r.cfg.Logger.Warn("segment was not compacted", "error", err)
	case errors.Is(err, segment.ErrUnreadable):
		r.unreadable[seg.ID] = true
	default:
		return err
	}
	return nil
}

// Expect says that so many more bytes are to be moved, for the sake of the progress.
func (r *Run) Expect(bytes int64) { r.expected = r.BytesMoved + bytes }

// Advance counts bytes as moved.
func (r *Run) Advance(bytes int64) {
	r.BytesMoved += bytes
	if r.progress != nil {
		r.progress(r.BytesMoved, max(r.planned, r.expected, r.BytesMoved))
	}
}

// movable scans the segments below an id that may be moved at all.
func (r *Run) movable(end uint64) segments {
	return filter(r.cfg.Index.SegmentsIn(0, end), func(seg index.Segment) bool {
		return seg.Sealed && !r.cfg.Data.IsOpen(seg.ID) && !r.unreadable[seg.ID]
	})
}

// readable is movable without the segments that are known to have lost data.
func (r *Run) readable(end uint64) segments {
	disks := diskmap.Of(r.cfg.Pool.Members())
	return filter(r.movable(end), func(seg index.Segment) bool { return len(disks.Unreadable(seg.Info)) == 0 })
}

func (r *Run) pick(from segments, worth func(index.Segment) bool) ([]index.Segment, error) {
	return pick(from, worth, r.compactor.beingMoved())
}
