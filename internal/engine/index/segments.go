//go:build ignore

package store

// Each member has a note of how many bytes of fragments and old copies are assigned to it. The
// notes and the rows of segments change together, and only with the turn to commit.

func usageNote(member uint32) string { return "used/" + strconv.FormatUint(uint64(member), 10) }

func assigned(tx *meta.Tx, member uint32) int64 {
	bytes, _ := binary.Uvarint(tx.Note(usageNote(member)))
	return int64(bytes)
}

func assign(tx *meta.Tx, info segment.Info, sign int64) {
	for _, member := range info.Holders() {
		var note []byte
		if bytes := assigned(tx, member) + sign*info.FragmentSize(); bytes > 0 {
			note = varints(uint64(bytes))
		}
		tx.PutNote(usageNote(member), note)
	}
}

func putSegment(tx *meta.Tx, info segment.Info) {
	if old, found := tx.Segment(info.ID); found {
		assign(tx, old, -1)
	}
	assign(tx, info, +1)
	tx.PutSegment(info)
}

func deleteSegment(tx *meta.Tx, info segment.Info) {
	assign(tx, info, -1)
	tx.DeleteSegment(info.ID)
}

// usage returns the bytes of committed fragments and metadata, by member.
func (s *Store) usage(members []pool.Member) (map[uint32]int64, error) {
	used := map[uint32]int64{}
	err := s.View(func(tx *meta.Tx) error {
		for _, m := range members {
			used[m.Number] = assigned(tx, m.Number)
		}
		return nil
	})
	for _, file := range s.pool.Root().Metadata() {
		for _, number := range file.Disks {
			used[number] += file.Size
		}
	}
	return used, err
}
