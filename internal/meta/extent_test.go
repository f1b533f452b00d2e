package meta

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

const (
	modelFiles    = 2
	modelSegments = 3
	modelBytes    = 48
)

// An extentModel knows the place of every byte in a window of each file. Segment 0 is a hole.
type extentModel struct {
	db    *DB
	base  int64 // where the window starts, in files and in segments
	files [modelFiles][modelBytes]Place
}

func TestExtentsAgainstModel(t *testing.T) {
	db := open(t)
	rapid.Check(t, func(t *rapid.T) {
		update(t, db, func(tx *Tx) {
			for inode := range uint64(modelFiles) {
				tx.Punch(inode, 0, math.MaxInt64)
			}
		})
		db.Emptied()
		m := &extentModel{db: db, base: rapid.SampledFrom([]int64{0, 256 - modelBytes/2, math.MaxInt64 - modelBytes}).Draw(t, "base")}
		t.Repeat(map[string]func(*rapid.T){
			"set":   func(t *rapid.T) { m.change(t, rapid.Uint64Range(1, modelSegments).Draw(t, "segment")) },
			"set 1": func(t *rapid.T) { m.change(t, 1) },
			"punch": func(t *rapid.T) { m.change(t, 0) },
			"flush": func(t *rapid.T) { flush(t, db) },
			"":      m.check,
		})
	})
}

func drawRange(t *rapid.T) (inode uint64, from, to int64) {
	from = rapid.Int64Range(0, modelBytes).Draw(t, "from")
	return rapid.Uint64Range(0, modelFiles-1).Draw(t, "inode"), from, rapid.Int64Range(from, modelBytes).Draw(t, "to")
}

func (m *extentModel) change(t *rapid.T, segment uint64) {
	inode, from, to := drawRange(t)
	offset := max(0, from-rapid.Int64Range(0, 2).Draw(t, "shift"))
	outcome := rapid.SampledFrom([]error{nil, nil, nil, errors.New("roll back")}).Draw(t, "outcome")
	var got, want int64
	err := m.db.Update(func(tx *Tx) error {
		if segment == 0 {
			got = tx.Punch(inode, m.base+from, m.base+to)
		} else {
			got = tx.SetExtent(inode, Extent{m.base + from, to - from, Place{segment, m.base + offset}})
		}
		return outcome
	})
	before := *m
	for i := from; i < to; i++ {
		if m.files[inode][i].Segment != 0 {
			want++
		}
		if outcome == nil {
			m.files[inode][i] = Place{segment, m.base + offset + i - from}
		}
	}
	if !errors.Is(err, outcome) || got != want {
		t.Fatalf("replaced %d bytes, with %v; want %d, with %v", got, err, want, outcome)
	}
	var emptied []uint64
	for id := uint64(1); id <= modelSegments; id++ {
		if len(before.references(id)) > 0 && len(m.references(id)) == 0 {
			emptied = append(emptied, id)
		}
	}
	if got := m.db.Emptied(); !slices.Equal(got, emptied) {
		t.Fatalf("Emptied = %v, want %v", got, emptied)
	}
}

// extents returns the longest runs of bytes in [from, to).
func (m *extentModel) extents(inode uint64, from, to int64) (extents []Extent) {
	for i := from; i < to; i++ {
		switch at := m.files[inode][i]; {
		case at.Segment == 0:
		case i > from && m.files[inode][i-1] == Place{at.Segment, at.Offset - 1}:
			extents[len(extents)-1].Length++
		default:
			extents = append(extents, Extent{m.base + i, 1, at})
		}
	}
	return extents
}

func (m *extentModel) references(segment uint64) (references []Reference) {
	for inode := range uint64(modelFiles) {
		for _, e := range m.extents(inode, 0, modelBytes) {
			if e.Segment == segment {
				references = append(references, Reference{inode, e})
			}
		}
	}
	slices.SortStableFunc(references,
		func(a, b Reference) int { return cmp.Compare(a.Offset+a.Length, b.Offset+b.Length) })
	return references
}

func (m *extentModel) check(t *rapid.T) {
	inode, from, to := drawRange(t)
	for _, window := range [][2]int64{{from, to}, {0, modelBytes}} {
		got := scan(t, m.db, func(tx *Tx, yield func(Extent) bool) { tx.Extents(inode, m.base+window[0], m.base+window[1], yield) })
		if want := m.extents(inode, window[0], window[1]); !slices.Equal(got, want) {
			t.Fatalf("extents in %v are %v, want %v", window, got, want)
		}
	}
	for id := uint64(1); id <= modelSegments; id++ {
		want := m.references(id)
		var live int64
		for i, last := range append([]Reference{{}}, want...) {
			got := scan(t, m.db, func(tx *Tx, yield func(Reference) bool) { tx.References(id, last, yield) })
			if !slices.Equal(got, want[i:]) {
				t.Fatalf("references after %v are %v, want %v", last, got, want[i:])
			}
			live += last.Length
		}
		if got := view(t, m.db, func(tx *Tx) int64 { return tx.Live(id) }); got != live {
			t.Fatalf("Live(%d) = %d, want %d", id, got, live)
		}
	}
}

func TestImpossibleExtentsAreRefused(t *testing.T) {
	db := open(t)
	for _, e := range []Extent{{-1, 1, Place{}}, {0, -1, Place{}}, {math.MaxInt64, 1, Place{}}, {0, 2, Place{1, math.MaxInt64 - 1}}, {0, 1, Place{1, -1}}} {
		if err := db.Update(func(tx *Tx) error { tx.SetExtent(1, e); return nil }); err == nil {
			t.Errorf("stored %+v", e)
		}
	}
}

func TestSegmentRefilledInOneUpdateIsNotEmptied(t *testing.T) {
	db := open(t)
	e := Extent{0, 10, Place{7, 0}}
	update(t, db, func(tx *Tx) { tx.SetExtent(1, e) })
	update(t, db, func(tx *Tx) {
		tx.Punch(1, 0, 10)
		tx.SetExtent(2, e)
	})
	if got := db.Emptied(); len(got) > 0 {
		t.Errorf("Emptied = %v", got)
	}
}
