package compact

import (
	"context"

	"github.com/lrcfs/lrcfs/internal/engine/index"
)

const (
	// The background keeps the dead bytes under one for each liveForEachDead live ones,
	// and moves nothing while there are fewer than negligibleDead.
	liveForEachDead = 3
	negligibleDead  = 32 << 20
	// manyTiny is how many tiny segments are worth joining in the background.
	manyTiny = 64
	// A pick scans all segments, so it serves for one move in each segmentsPerMove.
	segmentsPerMove = 1000
)

// Background does only what frees much for little. An idle pool stays idle.
func (r *Run) Background(ctx context.Context) error {
	return r.pursue(ctx, func() ([]index.Segment, error) {
		sum, err := r.cfg.Totals.Summary()
		tooMuchDead := sum.Dead > max(sum.Live/liveForEachDead, negligibleDead)
		tooManyTiny := sum.Tiny >= manyTiny
		if err != nil || !tooMuchDead && !tooManyTiny {
			return nil, err
		}
		picked, err := r.pick(r.readable(allIDs), func(seg index.Segment) bool {
			return tooMuchDead && sparse.exceededBy(seg) || tooManyTiny && seg.Tiny()
		})
		if tooMuchDead { // the others may get sparser meanwhile
			picked = picked[:min(len(picked), 1+sum.Segments/segmentsPerMove)]
		}
		return picked, err
	})
}

// Full rewrites every segment that has more than a trace of dead bytes, and joins the tiny ones.
// It returns when their space is free.
func (r *Run) Full(ctx context.Context) error {
	if err := r.cfg.Committer.Seal(); err != nil {
		return err
	}
	sum, err := r.cfg.Totals.Summary()
	if err != nil {
		return err
	}
	// Segments that are made from now on are left, so that a busy pool does not keep this going.
	end := r.cfg.IDs.Next()
	worth := func(seg index.Segment) bool { return trace.exceededBy(seg) || sum.Tiny > 1 && seg.Tiny() }
	err = r.pursue(ctx, func() ([]index.Segment, error) { return r.pick(r.sharedOnce(r.readable(end)), worth) })
	if err != nil {
		return err
	}
	return r.cfg.Committer.Seal()
}

// sharedOnce makes each segment's Live count shared bytes once, for which it reads all the segment's extents.
func (r *Run) sharedOnce(from segments) segments {
	return func(yield func(index.Segment, error) bool) {
		for seg, err := range from {
			if err == nil {
				seg.Live, err = r.cfg.Index.Covered(seg.ID)
			}
			if !yield(seg, err) || err != nil {
				return
			}
		}
	}
}
