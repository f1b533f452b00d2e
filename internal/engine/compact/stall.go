package compact

import (
	"context"
	"errors"

	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// The goals here are pursued by a writer, which is stalled meanwhile.

const (
	// A writer helps once there are more than stallEighths dead bytes for eight live ones, and more than minStallDead.
	stallEighths = 7
	minStallDead = 512 << 20
	// Beyond fewSegments, counting them for each new one would itself slow a stream.
	fewSegments = 1000
	// movesPerStall frees more than a segment holds, and bounds a writer's wait after a large deletion.
	movesPerStall = 3
)

func isOvergrown(sum index.Summary) bool {
	return sum.Dead > max(sum.Live/8*stallEighths, minStallDead)
}

// Backpressure has a writer that filled a segment compact others, if it overwrites faster than the background frees.
func (c *Compactor) Backpressure() error {
	if c.cfg.Totals.Last().Segments > fewSegments {
		return nil
	}
	// The estimate spares a plain stream the commit that would put its open segments in the summary.
	if estimate, err := c.summaryWithOpen(); err != nil || !isOvergrown(estimate) {
		return err
	}
	if err := c.cfg.Committer.Reclaim(); err != nil {
		return err
	}
	r, moves := c.NewRun(nil), 0
	return r.pursue(context.Background(), func() ([]index.Segment, error) {
		if moves == movesPerStall {
			return nil, nil
		}
		moves++
		if sum, err := c.cfg.Totals.Summary(); err != nil || !isOvergrown(sum) {
			return nil, err
		}
		picked, err := r.pick(r.readable(allIDs), sparse.exceededBy)
		return picked[:min(len(picked), 1)], err
	})
}

// summaryWithOpen adds the dead bytes of the open segments to the summary.
func (c *Compactor) summaryWithOpen() (index.Summary, error) {
	sum, err := c.cfg.Totals.Summary()
	if err != nil {
		return sum, err
	}
	lengths, closedDead := c.cfg.Data.OpenLengths(), sum.Dead
	err = c.cfg.Index.View(func(tx *meta.Tx) error {
		sum.Dead = closedDead
		for id, length := range lengths {
			sum.Dead += max(0, length-tx.Live(id))
		}
		return nil
	})
	return sum, err
}

// MakeRoom returns once a segment of new data can be placed. It fails with pool.ErrFull only when no room is to be had.
func (c *Compactor) MakeRoom() error {
	if err := c.cfg.Committer.Reclaim(); err != nil {
		return err
	}
	r := c.NewRun(nil)
	r.bestEffort = true
	return r.pursue(context.Background(), (&roomGoal{Run: r}).next)
}

// A roomGoal tries the segments of one pick, one at a time, and then takes back what open segments have reserved.
type roomGoal struct {
	*Run
	untried      []index.Segment
	picked       bool
	finishedOpen bool
}

func (g *roomGoal) next() (batch []index.Segment, err error) {
	for {
		if _, err := g.cfg.Space.NextLayout(); !errors.Is(err, pool.ErrFull) {
			return nil, err
		}
		if !g.picked {
			// Even a segment with lost data is tried: the lost part may be dead.
			if g.untried, err = g.pick(g.movable(allIDs), barelyWorthwhile.exceededBy); err != nil {
				return nil, err
			}
			g.picked = len(g.untried) > 0
		}
		if len(g.untried) > 0 {
			batch, g.untried = g.untried[:1], g.untried[1:]
			return batch, nil
		}
		if g.finishedOpen {
			return nil, pool.ErrFull
		}
		g.finishedOpen = true
		g.cfg.Data.FinishAll()
		if err := g.cfg.Committer.Reclaim(); err != nil {
			return nil, err
		}
	}
}
