package simulator

import (
	"math"
	"slices"
	"testing/synctest"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/volume"
)

// A dataBlock is a block of a segment's data. Losses are kept by place, so clones share them.
type dataBlock struct {
	segment uint64
	index   int64
}

// checkNothingDiscarded fails if the drives, here or away, no longer determine a block
// that a file needs and that no blow has destroyed. Then the pool itself has lost it.
func (o *ordeal) checkNothingDiscarded() {
	if synctest.Wait(); o.crashed() {
		return
	}
	if file, lacking := o.lackingMetadata(o.survivors); lacking {
		o.fail("the pool has discarded the last copy of a block of %s", file.Name())
	}
	for _, s := range o.liveSegments() {
		for _, index := range s.undecodable(o.survivors) {
			if block := (dataBlock{s.ID, index}); !o.writtenOff[block] && o.isNeeded(block) {
				o.fail("the pool has discarded a copy that was needed: the drives held enough to decode "+
					"block %d of segment %d (%s) after the last harm, and now do not", index, s.ID, s.Code)
			}
		}
	}
}

func (o *ordeal) isNeeded(block dataBlock) bool {
	start := block.index * payloadSize
	needed, err := o.store.Index.HurtsFiles(block.segment, []segment.Range{{Start: start, End: start + payloadSize}})
	return o.succeeded("looking up extents", err) && needed
}

// lackingMetadata finds a file that the root names, and that the drives do not hold all of.
func (o *ordeal) lackingMetadata(drives []*simdisk.Drive) (file pool.File, lacking bool) {
	for _, file := range o.store.Pool.Root().Files() {
		var copies [][][]byte
		for _, d := range drives {
			if blocks := d.ReadableBlocks(file.Name()); blocks != nil {
				copies = append(copies, blocks)
			}
		}
		for index := range metadataBlocks(file, o.survivors) {
			if !slices.ContainsFunc(copies, func(blocks [][]byte) bool { return isSoundMetadata(file, blocks, index) }) {
				return file, true
			}
		}
		if len(copies) == 0 {
			return file, true
		}
	}
	return file, false
}

func holdsBlock(drives []*simdisk.Drive, file pool.File, index int) bool {
	return slices.ContainsFunc(drives, func(d *simdisk.Drive) bool {
		return isSoundMetadata(file, d.ReadableBlocks(file.Name()), index)
	})
}

// lostRanges lists the bytes of a file that lie in blocks which are written off, in order.
func (o *ordeal) lostRanges(s *store.Store, inode uint64) (lost []segment.Range) {
	o.succeeded("looking up extents", s.View(func(tx *meta.Tx) error {
		lost = nil
		tx.Extents(inode, 0, math.MaxInt64, func(e meta.Extent) bool {
			for index := e.Offset / payloadSize; index*payloadSize < e.Offset+e.Length; index++ {
				if start := e.Start + index*payloadSize - e.Offset; o.writtenOff[dataBlock{e.Segment, index}] {
					lost = append(lost, segment.Range{Start: max(start, e.Start), End: min(start+payloadSize, e.End())})
				}
			}
			return true
		})
		return nil
	}))
	return lost
}

// readWhatIsLeft reads the tree, but for the bytes that are written off.
func (o *ordeal) readWhatIsLeft(v *volume.Volume) (tree, error) {
	return readTreeAround(v, func(inode uint64) []segment.Range { return o.lostRanges(store.Of(v), inode) })
}
