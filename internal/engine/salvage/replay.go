package salvage

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

var errUnrelatedIndex = errors.New("nothing on the disks shows that the index is of this branch")

// replay fills db with the longest prefix of a root's metadata that can be read.
// That begins at the root's checkpoint, or else at the state of base, if there is one.
func (s *State) replay(ctx context.Context, db *meta.DB, root *pool.Root, base *meta.DB) (metalog.Replayed, error) {
	opts := metalog.ReplayOptions{PastGaps: true, Progress: s.opts.Progress}
	if base != nil {
		opts.Base = base.Checkpoint
	}
	var replayed metalog.Replayed
	feed := func(apply func([]byte) error) (err error) {
		replayed, err = s.log.Replay(ctx, s.log.SnapshotOf(root), opts, apply)
		if err == nil && base != nil && !replayed.KnowsBase && s.replayed.At.Seq > 0 {
			return errUnrelatedIndex
		}
		return err
	}
	err := db.Replay(true, feed)
	if errors.Is(err, metalog.ErrBrokenCheckpoint) {
		opts.WithoutCheckpoint = true
		err = db.Replay(true, feed)
	}
	if err != nil {
		return replayed, cmp.Or(context.Cause(ctx), fmt.Errorf("cannot build a temporary index: %w", err))
	}
	return replayed, nil
}

// bridgeGaps tries to get past the gaps with the pool's own index. That may be of another branch,
// or of a copy of the pool, so it counts only if the disks know its position, or have no state to offer.
func (s *State) bridgeGaps(ctx context.Context) {
	own := index.OpenNewest(s.opts.IndexDir, s.pool)
	if own == nil {
		return
	}
	defer own.Close() //nolint:errcheck // it was only read
	if own.Position().Seq <= s.replayed.At.Seq || !isBelowCeilings(own, s.pool.Root()) {
		return
	}
	// A replay that fails changes nothing.
	if bridged, err := s.replay(ctx, s.db, s.pool.Root(), own); err == nil {
		s.replayed, s.fromIndex = bridged, true
	}
}

// isBelowCeilings reports whether a root has handed out every inode number and segment id that an index has.
func isBelowCeilings(db *meta.DB, root *pool.Root) bool {
	var beyond bool
	err := db.View(func(tx *meta.Tx) error {
		beyond = false
		tx.Inodes(root.InodeCeiling-1, func(meta.Inode) bool {
			beyond = true
			return false
		})
		tx.Segments(root.SegmentCeiling, func(segment.Info) bool {
			beyond = true
			return false
		})
		return nil
	})
	return err == nil && !beyond
}
