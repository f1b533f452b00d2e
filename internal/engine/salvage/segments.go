package salvage

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"path"
	"slices"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// maxTail is many rows: more than a journal ever holds of one segment.
const maxTail = 256 << 20

// An inventory is the fragment files of one shard: their sizes, by member and segment.
// A member that could not be listed is not in it.
type inventory map[uint32]map[uint64]int64

// reconcile squares the segments of an older state with the disks, which went on: they
// may since have coded a tail, rebuilt a fragment elsewhere, or freed a segment.
func (s *State) reconcile(ctx context.Context) error {
	var files inventory
	var shard string
	for seg, err := range s.index.SegmentsIn(0, s.nextSegment) {
		if err := cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		if dir := path.Dir(segment.FileName(seg.ID)); dir != shard {
			files, shard = s.takeInventory(dir), dir
			if err := s.flush(); err != nil { // bounds the changes in memory
				return err
			}
		}
		if err := s.reconcileSegment(ctx, seg.Info, files); err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}

func (s *State) reconcileSegment(ctx context.Context, recorded segment.Info, files inventory) error {
	info := s.locate(ctx, recorded, files)
	if !slices.Equal(info.Fragments, recorded.Fragments) || !slices.Equal(info.OldCopies, recorded.OldCopies) {
		if _, err := s.index.ChangeSegment(info.ID, func(row *segment.Info) { *row = info }); err != nil {
			return err
		}
	}
	if info.Sealed {
		return nil
	}
	return s.findTail(info, files)
}

func (s *State) takeInventory(dir string) inventory {
	files := inventory{}
	for _, m := range s.Members() {
		if !m.Readable() {
			continue
		}
		entries, err := m.Disk.List(disk.Foreground, dir)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			continue
		}
		files[m.Number] = map[uint64]int64{}
		for _, entry := range entries {
			if id, ok := segment.ParseFileName(entry.Name); ok {
				files[m.Number][id] = entry.Size
			}
		}
	}
	return files
}

// locate returns info with its fragments where they are now, and with any further copies of them.
func (s *State) locate(ctx context.Context, info segment.Info, files inventory) segment.Info {
	info = info.Clone()
	for i, f := range info.Fragments {
		if sizes, listed := files[f.Disk]; listed && sizes[info.ID] == 0 && info.Length > 0 {
			info.Fragments[i].State = segment.Missing
		}
	}
	for _, member := range slices.Sorted(maps.Keys(files)) {
		size := files[member][info.ID]
		if size == 0 || slices.Contains(info.Holders(), member) {
			continue
		}
		i := s.fragments.Identify(ctx, member, info)
		if i < 0 {
			continue
		}
		old := info.Fragments[i]
		switch {
		case size >= info.FragmentSize() && (old.State == segment.Missing || files[old.Disk][info.ID] == 0):
			info.Fragments[i] = segment.Fragment{Disk: member}
		case s.opts.ReadOnly: // a pool that is written to again finds them by a sweep
			info.OldCopies = append(info.OldCopies, segment.Copy{Fragment: i, Disk: member})
		}
	}
	return info
}

// findTail gets the bytes that files have after the coded rows of an open segment: from
// the journal, or else from rows that were coded later.
func (s *State) findTail(info segment.Info, files inventory) error {
	var references []meta.Reference
	end := info.Length
	for r, err := range s.index.References(info.ID, info.Length) {
		if err != nil {
			return err
		}
		references, end = append(references, r), max(end, r.Offset+r.Length)
	}
	var data []byte
	for _, t := range s.replayed.Tails {
		if t.Segment == info.ID && t.Coded == info.Length {
			data = t.Data
		}
	}
	var lost []segment.Range
	if found := info.Length + int64(len(data)); found < end {
		var rest []byte
		rest, lost = s.readUnrecorded(info, files, segment.Range{Start: found, End: end})
		data = append(data, rest...)
	}
	s.tails[info.ID] = data
	return s.writeOff(info, references, lost)
}

// readUnrecorded reads past the known length of a segment. The size of a fragment gives the shape of the
// last row, unless a crash cut it short. A wrong guess is harmless:
// a block's checksum covers its place in the data.
func (s *State) readUnrecorded(
	info segment.Info, files inventory, want segment.Range,
) (best []byte, lost []segment.Range) {
	reach := min(want.End, want.Start+maxTail)
	lengths := []int64{(reach/info.RowBytes() + 1) * info.RowBytes()}
	for _, f := range info.Fragments {
		lengths = append(lengths, info.Capacity(files[f.Disk][info.ID]))
	}
	slices.Sort(lengths)
	lost = []segment.Range{want}
	for _, length := range slices.Compact(lengths) {
		end := min(reach, length)
		if end <= want.Start || len(lost) == 0 {
			continue
		}
		info.Length = length
		data := make([]byte, end-want.Start)
		missed := s.fragments.ReadPartial(info, data, want.Start)
		s.fragments.Forget(info.ID)
		if end < want.End {
			missed = append(missed, segment.Range{Start: end, End: want.End})
		}
		if bytesIn(missed) < bytesIn(lost) {
			best, lost = data, missed
		}
	}
	return best, lost
}

func bytesIn(ranges []segment.Range) (total int64) {
	for _, r := range ranges {
		total += r.End - r.Start
	}
	return total
}

// writeOff points what files have in the lost ranges at a segment that never had fragments.
// So those bytes fail to read, the files count as damaged, and deleting them heals the pool.
func (s *State) writeOff(from segment.Info, references []meta.Reference, lost []segment.Range) error {
	if len(lost) == 0 {
		return nil
	}
	start := lost[0].Start
	void := from
	void.ID, void.Length, void.Sealed = s.nextSegment, lost[len(lost)-1].End-start, true
	void.OldCopies = nil
	void.Lost, void.Fragments = []segment.Range{{End: void.Length}}, slices.Clone(from.Fragments)
	for i := range void.Fragments {
		void.Fragments[i].State = segment.Missing
	}
	s.nextSegment++
	if err := s.index.AddSegment(void); err != nil {
		return err
	}
	return s.index.Update(func(tx *meta.Tx) error {
		for _, r := range lost {
			was := meta.Place{Segment: from.ID, Offset: r.Start}
			now := meta.Place{Segment: void.ID, Offset: r.Start - start}
			for _, reference := range references {
				index.Repoint(tx, reference, was, now, r.End-r.Start)
			}
		}
		return nil
	})
}
