package meta

// A Reference is an extent seen from its segment.
type Reference struct {
	Inode uint64
	Extent
}

func (r Reference) appendKey(key []byte) []byte {
	return appendKey(key, reverseTable, []uint64{r.Segment, uint64(r.Offset + r.Length), r.Inode, uint64(r.End())})
}

// References scans the extents that point into a segment, in order of where they end in it. It
// starts after last, which need not exist any more. The zero Reference is before all others.
func (tx *Tx) References(segment uint64, last Reference, fn func(Reference) bool) {
	last.Segment = segment
	prefix := reverseTable.key(segment)
	tx.rows.Scan(prefix, after(last.appendKey(make([]byte, 0, usualReverseKeySize))), func(key, value []byte) bool {
		k, f := fields{rest: key[len(prefix):]}, fields{rest: value}
		endInSegment, inode, endInFile := int64(k.keyNumber()), k.keyNumber(), int64(k.keyNumber())
		length := f.int64()
		e := Extent{endInFile - length, length, Place{segment, endInSegment - length}}
		return tx.wellFormed(reverseTable, !k.malformed && !f.malformed && e.valid()) && fn(Reference{inode, e})
	})
}

// Live returns the total length of the references to a segment. Shared bytes count once for each.
func (tx *Tx) Live(segment uint64) int64 { return int64(tx.counter(liveTable.key(segment))) }

func (tx *Tx) addLive(segment uint64, delta int64) {
	if tx.addToCounter(liveTable.key(segment), delta) == 0 {
		tx.emptied = append(tx.emptied, segment)
	}
}
