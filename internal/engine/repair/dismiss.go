package repair

import (
	"context"
	"slices"

	"github.com/lrcfs/lrcfs/internal/pool"
)

// DismissDrained ends the membership of the leaving disks that nothing is kept on any more.
// A disk that is here stays until it is known to hold no surplus copy that the pool needs.
func (r *Repairer) DismissDrained(ctx context.Context) error {
	if slices.ContainsFunc(r.cfg.Pool.Members(), isLeaving) {
		unlock, err := r.segments.lockAll(ctx) // an edit may be about to record a copy on one of them
		if err != nil {
			return err
		}
		err = r.cfg.Committer.AfterCommit(r.dismissUnused)
		unlock()
		if err != nil {
			return err
		}
	}
	return r.cfg.Pool.EmptyFormer()
}

// dismissUnused needs the rows of segments to be durable, and to stay as they are.
func (r *Repairer) dismissUnused() error {
	members := r.cfg.Pool.Members()
	used, err := r.cfg.Index.Usage(r.cfg.Pool.Root(), members)
	if err != nil {
		return err
	}
	unreviewed := r.cfg.Untracked.Suspects()
	for _, m := range members {
		if !m.Leaving || used[m.Number] > 0 || r.cfg.Data.WritesTo(m.Number) {
			continue
		}
		isHere := m.Readable() && !m.Offline
		if isHere && pool.Among(unreviewed, m) {
			continue
		}
		if err := r.cfg.Pool.Dismiss(m, isHere); err != nil {
			return err
		}
	}
	return nil
}
