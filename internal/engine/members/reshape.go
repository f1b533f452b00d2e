package members

import (
	"context"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/lrcfs/lrcfs/internal/engine/compact"
	"github.com/lrcfs/lrcfs/internal/engine/repair"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// Retire has repair drain some members, unless what they hold would not fit on the rest.
func (g *Manager) Retire(leaving []pool.Member) error {
	if err := g.Committer.Seal(); err != nil {
		return err
	}
	code := g.Pool.Code()
	rest := slices.DeleteFunc(g.Pool.Members(), func(m pool.Member) bool { return m.Leaving || pool.Among(leaving, m) })
	if least := code.Tolerance() + 1; len(rest) < least {
		return fmt.Errorf("that would leave %d of the %d disks that %s needs at the least to survive the loss of %d; "+
			"first add a disk, or choose another code with lrcfs rebalance --code",
			len(rest), least, code, code.Tolerance())
	}
	if err := g.checkFit(code, leaving, "on the other disks"); err != nil {
		return err
	}
	if err := g.Pool.Retire(leaving); err != nil {
		return err
	}
	return g.Committer.Seal()
}

// Rebalance changes the pool's code, unless code is nil, and has the data follow the code and the disks.
// It must not run beside a scrub or repair.
func (g *Manager) Rebalance(
	ctx context.Context, code *lrc.Code, progress func(done, total int64),
) (repair.Rebalanced, error) {
	g.Pool.Probe()
	if err := compact.NeedAllDisks(g.Pool.Members()); err != nil {
		return repair.Rebalanced{}, err
	}
	if code != nil && code.String() != g.Pool.Code().String() {
		if err := g.setCode(code); err != nil {
			return repair.Rebalanced{}, err
		}
	}
	return g.Repairer.Rebalance(ctx, progress)
}

// setCode changes the code of new segments, unless the data would not fit with it.
func (g *Manager) setCode(code *lrc.Code) error {
	if disks := pool.CountUsable(g.Pool.Members()); disks < code.Fragments() {
		return fmt.Errorf("%s needs %d disks, and %d are in use; "+
			"add some with lrcfs disk add, or see which codes fit with lrcfs plan", code, code.Fragments(), disks)
	}
	if err := g.Committer.Seal(); err != nil {
		return err
	}
	if err := g.checkFit(code, nil, "with "+code.String()); err != nil {
		return err
	}
	return g.Pool.SetCode(code)
}

func (g *Manager) checkFit(code *lrc.Code, without []pool.Member, how string) error {
	room, err := g.Space.CapacityWith(code, without)
	if err != nil {
		return err
	}
	if sum, err := g.Totals.Summary(); err != nil || sum.Live <= room {
		return err
	}
	data, err := g.liveBytesOnce()
	if err != nil || data <= room {
		return err
	}
	return fmt.Errorf("the pool holds %s, and only %s would fit %s; delete %s, or add a disk first",
		humanize.IBytes(uint64(data)), humanize.IBytes(uint64(room)), how, humanize.IBytes(uint64(data-room)))
}

// liveBytesOnce counts shared bytes once, for which it reads every extent.
func (g *Manager) liveBytesOnce() (data int64, _ error) {
	for seg, err := range g.Index.Segments() {
		if err != nil {
			return 0, err
		}
		covered, err := g.Index.Covered(seg.ID)
		if err != nil {
			return 0, err
		}
		data += covered
	}
	return data, nil
}
