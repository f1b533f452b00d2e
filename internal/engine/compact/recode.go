package compact

import (
	"cmp"
	"context"
	"fmt"

	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// NeedAllDisks refuses to rebalance while a disk is out.
func NeedAllDisks(members []pool.Member) error {
	for _, m := range members {
		if m.State != pool.Online && !m.Leaving {
			return fmt.Errorf("disk %s is %s, so segments would be written short; "+
				"bring it back, or replace or remove it, and rebalance again", m.Path, m.State)
		}
	}
	return nil
}

// Recode passes once over the segments, and rewrites those that have an old code,
// or would be wider or safer if they were written now.
func (r *Run) Recode(ctx context.Context) error {
	g := &recodeGoal{Run: r, ctx: ctx, disks: diskmap.Of(r.cfg.Pool.Members()), end: r.cfg.IDs.Next()}
	g.layout, _ = r.cfg.Space.NextLayout() // with no room there is none, and only an old code counts
	var pending int64
	for seg, err := range g.outdated() {
		if err != nil {
			return err
		}
		pending += seg.Length - seg.Dead()
	}
	r.Expect(pending)
	return r.pursue(ctx, g.next)
}

type recodeGoal struct {
	*Run
	ctx         context.Context
	disks       diskmap.Map
	layout      segment.Info // what a new segment would get
	cursor, end uint64       // the ids that are left
}

func (g *recodeGoal) next() ([]index.Segment, error) {
	if hasMoved := g.cursor > 0; hasMoved {
		if layout, err := g.cfg.Space.NextLayout(); err == nil {
			g.layout = layout
		}
		if err := NeedAllDisks(g.cfg.Pool.Members()); err != nil {
			return nil, err
		}
	}
	for seg, err := range g.outdated() {
		if err := cmp.Or(err, g.ctx.Err()); err != nil {
			return nil, err
		}
		if !g.unreadable[seg.ID] {
			g.cursor = seg.ID + 1
			return []index.Segment{seg}, nil
		}
	}
	return nil, g.ctx.Err()
}

func (g *recodeGoal) outdated() segments {
	return filter(g.cfg.Index.SegmentsIn(g.cursor, g.end), func(seg index.Segment) bool {
		return seg.Sealed && seg.Live > 0 && isOutdated(seg.Info, g.layout, g.cfg.Pool.Code(), g.disks)
	})
}

// isOutdated reports whether a segment has another code than the pool's, or would be wider or safer in a layout.
func isOutdated(info, layout segment.Info, code *lrc.Code, disks diskmap.Map) bool {
	switch width := len(info.Fragments); {
	case info.Code.String() != code.Shorten(width).String():
		return true
	case layout.Code == nil || width > len(layout.Fragments):
		return false
	case width < len(layout.Fragments):
		return true
	}
	return pool.Risk(layout.Code, disks.Disks(layout)) < pool.Risk(info.Code, disks.Disks(info))
}
