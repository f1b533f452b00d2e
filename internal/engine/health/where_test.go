package health

import (
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

const (
	inode = 5
	coded = 1 << 20 // the length of each segment in its fragments
)

func (f *fake) newSegment(id uint64) segment.Info {
	info, _ := f.NextLayout()
	info.ID, info.Length = id, coded
	return info
}

// store gives the file 100 bytes from each place.
func (f *fake) store(t *testing.T, rows []segment.Info, places ...meta.Place) {
	t.Helper()
	db, err := meta.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	f.Viewer = db
	err = db.Update(func(tx *meta.Tx) error {
		for _, info := range rows {
			tx.PutSegment(info)
		}
		for i, at := range places {
			tx.SetExtent(inode, meta.Extent{Start: int64(i) * 100, Length: 100, Place: at})
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestBytesAreAsSafeAsTheFragmentsOrTheJournalThatHoldThem(t *testing.T) {
	const inRows, inBoth, inTail = 0, coded - 50, coded
	for name, c := range map[string]struct {
		change func(*fake, *segment.Info)
		want   []int // for bytes in the rows, in both, and in the tail
	}{
		"all is well":     {func(*fake, *segment.Info) {}, []int{2, 2, 2}},
		"unchecked disk":  {func(f *fake, _ *segment.Info) { f.members[0].Unchecked = true }, []int{1, 1, 2}},
		"flawed fragment": {func(_ *fake, s *segment.Info) { s.Fragments[1].State = segment.Flawed }, []int{1, 1, 2}},
		"flawed journal":  {func(f *fake, _ *segment.Info) { f.root.Journal.Flawed = []uint32{3, 4} }, []int{2, 0, 0}},
		"journal's disk":  {func(f *fake, _ *segment.Info) { f.members[4].Unchecked = true }, []int{2, 1, 1}},
		"lost range":      {func(_ *fake, s *segment.Info) { s.Lost = []segment.Range{{End: 1}} }, []int{-1, 2, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			f, inspector := newFake(t)
			rows := []segment.Info{f.newSegment(1), f.newSegment(2), f.newSegment(3)}
			for i := range rows {
				c.change(f, &rows[i])
			}
			f.store(t, rows, meta.Place{Segment: 1, Offset: inRows}, meta.Place{Segment: 2, Offset: inBoth},
				meta.Place{Segment: 3, Offset: inTail})
			holdings, err := inspector.Where(inode)
			var got []int
			for _, h := range holdings {
				got = append(got, h.Tolerance)
			}
			if err != nil || !slices.Equal(got, c.want) {
				t.Errorf("got %v, %v, want %v", got, err, c.want)
			}
		})
	}
}

func TestWhereListsEachCommittedSegmentOnceInTheFilesOrder(t *testing.T) {
	f, inspector := newFake(t)
	open, sealed := f.newSegment(1), f.newSegment(2)
	sealed.Sealed, sealed.Fragments[1].State = true, segment.Flawed
	var places []meta.Place
	for range meta.PageRows { // so that the scan takes several transactions
		places = append(places, meta.Place{Segment: 2}, meta.Place{Segment: 3}, meta.Place{Segment: 1})
	}
	f.store(t, []segment.Info{open, sealed}, places...)
	got, err := inspector.Where(inode)
	if err != nil || len(got) != 2 {
		t.Fatalf("got %+v, %v", got, err)
	}
	if h := got[0]; h.Segment != 2 || h.Journal != nil || h.Fragments[1].State != Damaged {
		t.Errorf("the sealed segment is %+v", h)
	}
	if h := got[1]; h.Bytes != 100*meta.PageRows || !slices.Equal(h.Journal, []string{"/d2", "/d3", "/d4"}) {
		t.Errorf("the open segment is %+v", h)
	}
}
