package members

import (
	"context"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/commit"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// Add makes members of empty directories. New data goes to them at once.
func (g *Manager) Add(paths []string, size int64, tag pool.Tagger) (warnings []string, err error) {
	if err := g.drainFormer(paths); err != nil {
		return nil, err
	}
	if warnings, err = g.Pool.Add(paths, size, tag); err != nil {
		return nil, err
	}
	if err := g.Committer.Seal(); err != nil {
		return nil, err
	}
	_, err = g.Repairer.RepairMetadata(context.Background(), func(m pool.Member) bool { return !m.Readable() })
	return warnings, err
}

// Replace makes an empty directory a member in the place of old. Repair then fills it.
func (g *Manager) Replace(old, path string) error {
	if err := g.drainFormer([]string{path}); err != nil {
		return err
	}
	return g.Pool.Replace(old, path)
}

// AdoptEmptied replaces each missing member whose directory is there, and empty.
func (g *Manager) AdoptEmptied() (adopted, refusals []string, err error) {
	if g.ReadOnly {
		return nil, nil, commit.ErrReadOnly
	}
	return g.Pool.Adopt()
}

// drainFormer has any former member at the paths give what it has, so that it can be emptied and join anew.
// A disk that the pool still needs is left as a leaving member.
func (g *Manager) drainFormer(paths []string) error {
	if g.ReadOnly {
		return nil
	}
	if err := g.Pool.RecallFormer(paths...); err != nil {
		return err
	}
	isNamed := func(m pool.Member) bool { return m.Leaving && m.Readable() && slices.Contains(paths, string(m.Path)) }
	if !slices.ContainsFunc(g.Untracked.Suspects(), isNamed) {
		return nil
	}
	ctx := context.Background()
	if err := g.Repairer.SweepIfDue(ctx); err != nil {
		return err
	}
	if err := g.Repairer.ReviewCopies(ctx, disk.Foreground); err != nil {
		return err
	}
	return g.Repairer.DismissDrained(ctx)
}
