package index

import (
	"encoding/binary"
	"strconv"

	"github.com/lrcfs/lrcfs/internal/base/invariants"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// A flush amends the row of an open segment after the cut, which is sound only if no transaction has changed
// that row, or a member's assigned bytes, since. So the methods here that write must not run beside a commit,
// other than as part of it. Package commit sees to that.

// RecordFlushed has a batch say how much of an open segment is in its fragments.
func (x *Index) RecordFlushed(batch *meta.Batch, flushed segment.Info) error {
	return x.withRebuilds(func() error {
		return x.db.Amend(batch, func(tx *meta.Tx) error {
			info := flushed
			if old, known := tx.Segment(info.ID); known {
				invariants.Check(!old.Sealed && old.Length <= info.Length, "a flush shrinks or reopens a segment")
				info.Fragments = old.Fragments // keeps the damage that reads have met
			}
			putSegment(tx, info)
			return nil
		})
	})
}

// ChangeSegment replaces the row of a segment with what change leaves, and reports whether there is such a row.
// change may run more than once.
func (x *Index) ChangeSegment(id uint64, change func(*segment.Info)) (found bool, err error) {
	err = x.Update(func(tx *meta.Tx) error {
		var info segment.Info
		if info, found = tx.Segment(id); found {
			change(&info)
			putSegment(tx, info)
		}
		return nil
	})
	return found, err
}

// AddSegment writes the row of a segment that no flush will record.
func (x *Index) AddSegment(info segment.Info) error {
	return x.Update(func(tx *meta.Tx) error {
		putSegment(tx, info)
		return nil
	})
}

// Emptied takes the segments whose count of live bytes has fallen to zero since the last call.
func (x *Index) Emptied() []uint64 { return x.db.Emptied() }

// DeleteIfDead deletes the row of a segment that no extent refers to, and returns the row.
func (x *Index) DeleteIfDead(id uint64) (info segment.Info, deleted bool, err error) {
	err = x.Update(func(tx *meta.Tx) error {
		var found bool
		info, found = tx.Segment(id)
		deleted = found && isDead(tx, id)
		if deleted {
			assign(tx, info, -info.FragmentSize())
			tx.DeleteSegment(id)
		}
		return nil
	})
	return info, deleted && err == nil, err
}

// isDead asks two witnesses, as a mistake here destroys data.
func isDead(tx *meta.Tx, id uint64) bool {
	referred := false
	tx.References(id, meta.Reference{}, func(meta.Reference) bool {
		referred = true
		return false
	})
	return !referred && tx.Live(id) == 0
}

// Usage returns, by member, the bytes of the recorded fragments and old copies, and of the root's metadata files.
// With an error, the map has the metadata alone.
func (x *Index) Usage(root *pool.Root, members []pool.Member) (map[uint32]int64, error) {
	used := map[uint32]int64{}
	err := x.View(func(tx *meta.Tx) error {
		for _, m := range members {
			used[m.Number] = assigned(tx, m.Number)
		}
		return nil
	})
	for _, file := range root.Metadata() {
		for _, number := range file.Disks {
			used[number] += file.Size
		}
	}
	return used, err
}

func putSegment(tx *meta.Tx, info segment.Info) {
	if old, found := tx.Segment(info.ID); found {
		assign(tx, old, -old.FragmentSize())
	}
	assign(tx, info, info.FragmentSize())
	tx.PutSegment(info)
}

// usageNote names the note that holds the bytes assigned to a member.
func usageNote(member uint32) string { return "used/" + strconv.FormatUint(uint64(member), 10) }

func assigned(tx *meta.Tx, member uint32) int64 {
	bytes, _ := binary.Uvarint(tx.Note(usageNote(member)))
	return int64(bytes)
}

func assign(tx *meta.Tx, info segment.Info, change int64) {
	for _, member := range info.Holders() {
		var note []byte
		if bytes := assigned(tx, member) + change; bytes > 0 {
			note = binary.AppendUvarint(nil, uint64(bytes))
		}
		tx.PutNote(usageNote(member), note)
	}
}

// Repoint redirects to another place those bytes of r that lie in the length bytes at from,
// as far as the file still has them from there.
func Repoint(tx *meta.Tx, r meta.Reference, from, to meta.Place, length int64) {
	start, end := max(r.Offset, from.Offset), min(r.Offset+r.Length, from.Offset+length)
	if start >= end {
		return
	}
	shift := r.Start - r.Offset
	var unchanged []meta.Extent
	tx.Extents(r.Inode, start+shift, end+shift, func(e meta.Extent) bool {
		if e.Segment == from.Segment && e.Start-e.Offset == shift {
			unchanged = append(unchanged, e)
		}
		return true
	})
	for _, e := range unchanged {
		e.Place = meta.Place{Segment: to.Segment, Offset: to.Offset + e.Offset - from.Offset}
		tx.SetExtent(r.Inode, e)
	}
}
