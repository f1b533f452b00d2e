package index

import (
	"iter"
	"maps"
	"slices"

	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// referencesInto scans the extents that touch any of the ranges of a segment.
func (x *Index) referencesInto(id uint64, ranges []segment.Range) iter.Seq2[meta.Reference, error] {
	return func(yield func(meta.Reference, error) bool) {
		if len(ranges) == 0 {
			return
		}
		for r, err := range x.References(id, ranges[0].Start) {
			if (err != nil || Overlaps(r.Extent, ranges)) && !yield(r, err) {
				return
			}
		}
	}
}

// Overlaps reports whether an extent touches any of some ranges of its segment, which must be sorted and apart.
func Overlaps(e meta.Extent, ranges []segment.Range) bool {
	_, found := slices.BinarySearchFunc(ranges, e, func(r segment.Range, e meta.Extent) int {
		switch {
		case r.End <= e.Offset:
			return -1
		case r.Start >= e.Offset+e.Length:
			return +1
		}
		return 0
	})
	return found
}

// HurtsFiles reports whether any file has bytes in those ranges of a segment.
func (x *Index) HurtsFiles(id uint64, ranges []segment.Range) (bool, error) {
	for _, err := range x.referencesInto(id, ranges) {
		return err == nil, err
	}
	return false, nil
}

// DamagedFiles lists the files that cannot be read whole, by their paths from the top of the pool.
func (x *Index) DamagedFiles(disks diskmap.Map) ([]string, error) {
	inodes := map[uint64]bool{}
	for seg, err := range x.Segments() {
		if err != nil {
			return nil, err
		}
		if disks.IsWhole(seg.Info) {
			continue
		}
		for r, err := range x.referencesInto(seg.ID, disks.Unreadable(seg.Info)) {
			if err != nil {
				return nil, err
			}
			inodes[r.Inode] = true
		}
	}
	if len(inodes) == 0 {
		return nil, nil
	}
	byInode, err := x.Paths(slices.Collect(maps.Keys(inodes)))
	paths := slices.Concat(slices.Collect(maps.Values(byInode))...)
	slices.Sort(paths)
	return paths, err
}
