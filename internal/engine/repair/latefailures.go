package repair

import (
	"errors"
	"path"
	"slices"

	"github.com/lrcfs/lrcfs/internal/engine/metalog"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// RecordLateFailures treats as damage the failed reads that no reader, scrub or repair has heard of:
// those that failed after their callers had left, and those of the disks' health checks.
func (r *Repairer) RecordLateFailures() (err error) {
	for _, m := range r.cfg.Pool.Members() {
		if m.Disk == nil {
			continue
		}
		for _, at := range m.Disk.TakeLateFailures() {
			if id, ok := segmentOf(at.Name); ok {
				r.cfg.Fragments.NoteLateFailure(m.Disk, id, at)
			}
			err = errors.Join(err, r.recordUnreadable(m, at.Name))
		}
	}
	return err
}

func segmentOf(name string) (id uint64, ok bool) {
	id, ok = segment.ParseFileName(path.Base(name))
	return id, ok && name == segment.FileName(id)
}

func (r *Repairer) recordUnreadable(m pool.Member, name string) error {
	if r.cfg.Pool.Displaced(m.Number) {
		return nil
	}
	for _, file := range r.cfg.Pool.Root().Files() {
		if file.Name() == name && slices.Contains(file.Disks, m.Number) {
			return r.cfg.Log.RecordDamaged(metalog.Copy{File: file.ID, Member: m.Number})
		}
	}
	id, ok := segmentOf(name)
	if !ok {
		r.cfg.Pool.RepairLabel(m, name)
		return nil
	}
	info, _, err := r.cfg.Index.Segment(id)
	if fragment := fragmentOn(info, m.Number); fragment >= 0 {
		r.cfg.Damage.Report(info.FlawOf(fragment), segment.Flawed)
	}
	return err
}
