package segment

import (
	"context"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
)

// A Copy is a file of a fragment on a disk other than the fragment's own. The copy may have blocks that the
// fragment lacks, so reads and rebuilds use it, but it never counts towards tolerance.
type Copy struct {
	Fragment int
	Disk     uint32
}

// What Identify may find in place of a fragment's number.
const (
	Unidentified = -1 - iota // the file could not be read far enough to tell
	Junk                     // no block of the file belongs to the segment
	NoFile
	Unasked // the disk is away or hung, so it may have any file
)

// IsIdentified reports whether Fragment is a fragment's number.
func (c Copy) IsIdentified() bool { return c.Fragment >= 0 }

// Holders lists the disks that have a fragment or an old copy. A disk has at most one file of a segment.
func (i Info) Holders() []uint32 {
	holders := make([]uint32, 0, len(i.Fragments)+len(i.OldCopies))
	for _, f := range i.Fragments {
		holders = append(holders, f.Disk)
	}
	for _, c := range i.OldCopies {
		holders = append(holders, c.Disk)
	}
	return holders
}

// Rehome records that a fragment was rebuilt on a member. Unless the new file is Whole, the previous file is kept
// on record as an old copy.
func (i *Info) Rehome(fragment int, member uint32, state State) {
	last := i.Fragments[fragment].Disk
	i.Fragments[fragment] = Fragment{Disk: member, State: state}
	i.dropCopies(func(c Copy) bool { return c.Disk == member })
	if state == Whole {
		i.DropSurplus([]int{fragment})
	} else if last != member {
		i.OldCopies = append(i.OldCopies, Copy{fragment, last})
	}
}

// DropSurplus forgets the old copies that can add nothing, given fragments that have just proved whole.
func (i *Info) DropSurplus(whole []int) {
	i.dropCopies(func(c Copy) bool {
		return slices.Contains(whole, c.Fragment) || c.Fragment == Unidentified && len(whole) == len(i.Fragments)
	})
}

func (i *Info) dropCopies(unwanted func(Copy) bool) {
	i.OldCopies = slices.DeleteFunc(slices.Clone(i.OldCopies), unwanted)
	if len(i.OldCopies) == 0 {
		i.OldCopies = nil
	}
}

// Identify returns which fragment of a segment a member has a file of. Any one good block tells.
func (s *Store) Identify(ctx context.Context, member uint32, info Info) (fragment int) {
	d := s.disks(member)
	if d == nil || d.Health().Hung() || d.Health().Failure != nil {
		return Unasked
	}
	v := s.maintenanceView(ctx, info, disk.Foreground)
	fragment = Junk
	total := max(info.FragmentSize()/blockSize, 1)
	// The first block usually settles it, so read that alone, and then a cell's worth at a time.
	for first, blocks := int64(0), int64(1); first < total; first, blocks = first+blocks, usualCellBlocks {
		q := v.requestOn(d, first, int(min(blocks, total-first)))
		q.read()
		found, ok := q.owner()
		q.close()
		switch {
		case ok:
			return found
		case q.gone:
			return NoFile
		case q.hung || ctx.Err() != nil || d.Health().Failure != nil:
			return Unidentified
		case q.erred:
			fragment = Unidentified
		}
	}
	return fragment
}

// owner finds a fragment to which any of the blocks that were read belongs.
func (q *request) owner() (fragment int, ok bool) {
	for block, state := range q.states {
		for fragment := 0; state == good && fragment < len(q.view.Fragments); fragment++ {
			if q.view.filePlace(fragment, q.fileBlock).intact(q.buf, block) {
				return fragment, true
			}
		}
	}
	return 0, false
}

// mayReplace reports whether a rebuilt fragment with holes may replace the file that its target disk already has,
// if any. The rebuilt file must have every block that the old file might give, and at least one more. The old file
// must also be this fragment's, and not another's.
func (b *rebuild) mayReplace(t *target) bool {
	isOwn := t.disk == b.store.disks(b.Fragments[t.fragment].Disk)
	gains := false
	for index := range b.rows() {
		r := b.row(index)
		q := b.requestOn(t.disk, r.headerBlock, r.cellBlocks())
		q.read()
		q.check(b.filePlace(t.fragment, r.headerBlock), 0, r.cellBlocks())
		q.close()
		if q.gone || q.hung {
			return q.gone
		}
		for i, state := range q.states {
			isHole := t.holes[r.headerBlock+int64(i)]
			if isHole && (state == good || q.erred) {
				return false
			}
			if state == good {
				isOwn = true
			} else if !isHole {
				gains = true
			}
		}
	}
	return isOwn && gains
}
