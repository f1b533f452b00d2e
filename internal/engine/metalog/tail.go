package metalog

import "slices"

// A Tail is the bytes of an open segment that are not in its fragments. Outside this package a Tail
// is always whole: its Data begins at Coded.
type Tail struct {
	Segment uint64
	Coded   int64 // how much of the segment is in its fragments
	Data    []byte
	at      int64 // where Data begins; earlier entries hold what lies between Coded and there
}

// WholeTail returns the tail of a segment that has data after its first coded bytes.
func WholeTail(segment uint64, coded int64, data []byte) Tail {
	return Tail{Segment: segment, Coded: coded, Data: data, at: coded}
}

func (t Tail) end() int64 { return t.at + int64(len(t.Data)) }

// from returns the part of a whole tail that a journal lacks, which has the segment up to offset.
func (t Tail) from(offset int64) Tail {
	t.at = max(t.Coded, offset)
	t.Data = t.Data[t.at-t.Coded:]
	return t
}

// joinTails makes an entry's tails whole, given the whole tails of the entry before.
func joinTails(before, now []Tail) ([]Tail, error) {
	for i, t := range now {
		if t.at == t.Coded {
			continue
		}
		j := slices.IndexFunc(before, func(old Tail) bool {
			return old.Segment == t.Segment && old.Coded == t.Coded && old.end() == t.at
		})
		if j < 0 {
			return nil, ErrBadEntry
		}
		now[i] = WholeTail(t.Segment, t.Coded, append(before[j].Data, t.Data...))
	}
	return now, nil
}
