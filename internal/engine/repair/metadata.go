package repair

import (
	"context"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// CheckMetadata reads every copy of the checkpoint, the log and the journal from
// the medium, and records the damaged copies for RepairMetadata.
func (r *Repairer) CheckMetadata(ctx context.Context, class disk.Class) (bytes int64, damaged int, err error) {
	files := r.cfg.Pool.Root().Metadata()
	if journal := r.cfg.Committer.JournalWritten(); journal != nil {
		files = append(files, *journal)
	}
	for _, file := range files {
		read, found, err := r.cfg.Log.Check(ctx, file, class)
		bytes, damaged = bytes+read, damaged+found
		if err != nil {
			return bytes, damaged, err
		}
	}
	return bytes, damaged, ctx.Err()
}

// CheckMetadataIfDue finds and records the damage that a reader of metadata has gone around.
func (r *Repairer) CheckMetadataIfDue(ctx context.Context) error {
	// The check passes over a hung disk, which may be busy with the very block.
	if slices.ContainsFunc(r.cfg.Pool.Members(), pool.Member.MayAnswer) || !r.cfg.Log.TakeCheckRequest() {
		return nil
	}
	_, _, err := r.CheckMetadata(ctx, disk.Background)
	if err != nil {
		r.cfg.Log.RequestCheck()
	}
	return err
}

// RepairMetadata gives the metadata all the copies that it can have, by way of a new
// checkpoint. A copy on a disk that isAwaited is taken to be good.
func (r *Repairer) RepairMetadata(ctx context.Context, isAwaited func(pool.Member) bool) (written int64, err error) {
	members := r.cfg.Pool.Members()
	isOnLeavingDisk := func(file pool.File) bool {
		return slices.ContainsFunc(members, func(m pool.Member) bool {
			return m.Leaving && slices.Contains(file.Disks, m.Number)
		})
	}
	counts := func(m pool.Member) bool { return !m.Leaving && (m.Readable() || isAwaited(m)) }
	if slices.ContainsFunc(r.cfg.Pool.Root().Files(), isOnLeavingDisk) ||
		r.cfg.Log.IsWeak(members, pool.CountUsable(members), counts) {
		return r.RewriteMetadata(ctx)
	}
	return 0, nil
}

// RewriteMetadata puts all the metadata where new metadata would go.
func (r *Repairer) RewriteMetadata(ctx context.Context) (written int64, err error) {
	if err := r.cfg.Committer.RetireJournal(); err != nil {
		return 0, err
	}
	file, err := r.cfg.Index.Checkpoint(ctx)
	return file.Size * int64(len(file.Disks)), err
}
