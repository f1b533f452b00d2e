//go:build ignore

package store

// maxTail is many rows: more than a journal ever holds of one segment.
const maxTail = 256 << 20

// An inventory is the fragment files of one shard: their sizes, by member and segment.
// A member that could not be listed is not in it.
type inventory map[uint32]map[uint64]int64

// reconcile squares the segments of an older state with the disks, which went on: they
// may since have coded a tail, rebuilt a fragment elsewhere, or freed a segment.
func (v *Salvage) reconcile(ctx context.Context, journalled []tail) error {
	var files inventory
	var shard string
	var failure error
	ceiling := v.nextSegment
	err := v.store.EachSegment(0, func(seg Segment) bool {
		if seg.ID >= ceiling {
			return false
		}
		if dir := path.Dir(segment.FileName(seg.ID)); dir != shard {
			if files, shard, failure = v.takeInventory(dir), dir, v.flush(); failure != nil {
				return false
			}
		}
		info := v.locate(ctx, seg.Info, files)
		if !slices.Equal(info.Fragments, seg.Fragments) || !slices.Equal(info.OldCopies, seg.OldCopies) {
			failure = v.store.db.Update(func(tx *meta.Tx) error {
				putSegment(tx, info)
				return nil
			})
		}
		if failure == nil && !info.Sealed {
			failure = v.findTail(info, files, journalled)
		}
		failure = cmp.Or(failure, context.Cause(ctx))
		return failure == nil
	})
	return cmp.Or(err, failure)
}

func (v *Salvage) takeInventory(dir string) inventory {
	files := inventory{}
	for _, m := range v.Members() {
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
func (v *Salvage) locate(ctx context.Context, info segment.Info, files inventory) segment.Info {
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
		i := v.store.segments.Identify(ctx, member, info)
		if i < 0 {
			continue
		}
		old := info.Fragments[i]
		switch {
		case size >= info.FragmentSize() && (old.State == segment.Missing || files[old.Disk][info.ID] == 0):
			info.Fragments[i] = segment.Fragment{Disk: member}
		case v.opts.ReadOnly: // a pool that is written to again finds them by a sweep
			info.OldCopies = append(info.OldCopies, segment.Copy{Fragment: i, Disk: member})
		}
	}
	return info
}

// findTail gets the bytes that files have after the coded rows of an open segment: from
// the journal, or else from rows that were coded later.
func (v *Salvage) findTail(info segment.Info, files inventory, journalled []tail) error {
	var references []meta.Reference
	end := info.Length
	err := v.store.eachReference(info.ID, info.Length, func(r meta.Reference) bool {
		references, end = append(references, r), max(end, r.Offset+r.Length)
		return true
	})
	if err != nil {
		return err
	}
	var data []byte
	if i := slices.IndexFunc(journalled, func(t tail) bool { return t.segment == info.ID && t.coded == info.Length }); i >= 0 {
		data = journalled[i].data
	}
	var lost []segment.Range
	if found := info.Length + int64(len(data)); found < end {
		var rest []byte
		rest, lost = v.readUnrecorded(info, files, segment.Range{Start: found, End: end})
		data = append(data, rest...)
	}
	v.tails[info.ID] = data
	return v.writeOff(info, references, lost)
}

// readUnrecorded reads past the known length of a segment. The size of a fragment gives the shape of the
// last row, unless a crash cut it short. A wrong guess is harmless: a block's checksum covers its place in the data.
func (v *Salvage) readUnrecorded(info segment.Info, files inventory, want segment.Range) (best []byte, lost []segment.Range) {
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
		missed := v.store.segments.ReadPartial(info, data, want.Start)
		v.store.segments.Forget(info.ID)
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
func (v *Salvage) writeOff(from segment.Info, references []meta.Reference, lost []segment.Range) error {
	if len(lost) == 0 {
		return nil
	}
	start := lost[0].Start
	void := from
	void.ID, void.Length, void.Sealed = v.nextSegment, lost[len(lost)-1].End-start, true
	void.OldCopies = nil
	void.Lost, void.Fragments = []segment.Range{{End: void.Length}}, slices.Clone(from.Fragments)
	for i := range void.Fragments {
		void.Fragments[i].State = segment.Missing
	}
	v.nextSegment++
	return v.store.db.Update(func(tx *meta.Tx) error {
		putSegment(tx, void)
		for _, r := range lost {
			for _, reference := range references {
				repoint(tx, reference, meta.Place{Segment: from.ID, Offset: r.Start}, meta.Place{Segment: void.ID, Offset: r.Start - start}, r.End-r.Start)
			}
		}
		return nil
	})
}
