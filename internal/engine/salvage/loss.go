package salvage

import (
	"context"
	"iter"
	"maps"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/meta"
)

// LastChange is the time of the newest change to a file, and how many files there are besides the top directory.
func (s *State) LastChange() (last time.Time, files int, err error) {
	for i, err := range inodes(s) {
		if err != nil {
			return last, files, err
		}
		if changed := time.Unix(i.Ctime.Sec, int64(i.Ctime.Nsec)); changed.After(last) {
			last = changed
		}
		if i.Links > 0 && i.Number != meta.RootInode {
			files++
		}
	}
	return last, files, nil
}

// LostFiles lists the files that the other branch has, or that the pool's own index remembers
// from beyond a gap, and that this state lacks or has otherwise. The index may not know them all.
func (s *State) LostFiles(ctx context.Context) (paths []string, err error) {
	if rival := s.pool.Rival(); rival != nil {
		theirs, err := meta.Open(filepath.Join(s.scratch, "rival"))
		if err != nil {
			return nil, errNoScratch(err)
		}
		defer theirs.Close() //nolint:errcheck // it is about to be removed
		if _, err := s.replay(ctx, theirs, rival.Root, nil); err != nil {
			return nil, err
		}
		if paths, err = s.onlyIn(theirs); err != nil {
			return nil, err
		}
	}
	if len(s.Gaps()) > 0 {
		paths = append(paths, s.onlyInIndex()...)
	}
	slices.Sort(paths)
	return slices.Compact(paths), nil
}

// onlyInIndex takes an index that cannot be read for one that remembers nothing.
func (s *State) onlyInIndex() []string {
	own := index.OpenNewest(s.opts.IndexDir, s.pool)
	if own == nil {
		return nil
	}
	defer own.Close() //nolint:errcheck // it was only read
	if own.Position().Seq <= s.replayed.At.Seq {
		return nil
	}
	paths, _ := s.onlyIn(own)
	return paths
}

// onlyIn lists the files of another index that this state lacks, or has otherwise.
// A directory that is in both is left out, since it changes with its files.
func (s *State) onlyIn(other *meta.DB) ([]string, error) {
	var numbers []uint64
	for theirs, err := range inodes(other) {
		if err != nil {
			return nil, err
		}
		var ours meta.Inode
		if err := s.View(func(tx *meta.Tx) error {
			ours, _ = tx.Inode(theirs.Number)
			return nil
		}); err != nil {
			return nil, err
		}
		if ours.Btime != theirs.Btime || ours.Ctime != theirs.Ctime && theirs.Mode&syscall.S_IFMT != syscall.S_IFDIR {
			numbers = append(numbers, theirs.Number)
		}
	}
	paths, err := other.Paths(numbers)
	return slices.Concat(slices.Collect(maps.Values(paths))...), err
}

func inodes(db meta.Viewer) iter.Seq2[meta.Inode, error] {
	return meta.Scan(db, func(tx *meta.Tx, last *meta.Inode, add func(meta.Inode) bool) {
		var after uint64
		if last != nil {
			after = last.Number
		}
		tx.Inodes(after, add)
	})
}
