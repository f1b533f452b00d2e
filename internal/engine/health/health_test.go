package health

import (
	"errors"
	"fmt"
	"testing"

	"github.com/lrcfs/lrcfs/internal/disk"
	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
	"github.com/lrcfs/lrcfs/lrc"
)

// A fake is all the parts below an Inspector. It starts as a healthy pool of rs:2,2,
// with segments on the disks 0 to 3, the checkpoint on 0 to 2, and the journal on 2 to 4.
type fake struct {
	meta.Viewer  // nil, unless the test needs extents
	code         *lrc.Code
	root         pool.Root
	members      []pool.Member
	summary      index.Summary
	weakMetadata bool
	failure      error
}

func newFake(t *testing.T) (*fake, *Inspector) {
	code, err := lrc.Parse("rs:2,2")
	if err != nil {
		t.Fatal(err)
	}
	f := &fake{code: code, summary: index.Summary{Margin: 2, DomainMargin: 2}}
	f.root.Checkpoint, f.root.Journal = &pool.File{Disks: []uint32{0, 1, 2}}, &pool.File{Disks: []uint32{2, 3, 4}}
	for n := range uint32(6) {
		record := pool.Record{Number: n, Path: pool.Path(fmt.Sprint("/d", n))}
		record.FaultDomain = fmt.Sprint(n)
		f.members = append(f.members, pool.Member{Record: record, Disk: disk.New(noDevice{}), State: pool.Online})
	}
	return f, &Inspector{Pool: f, Index: f, Totals: f, Log: f, Space: f, Committer: f, Fragments: f}
}

// noDevice panics at any I/O, of which an Inspector must do none.
type noDevice struct{ disk.Device }

func (noDevice) Identity() disk.Identity { return disk.Identity{} }

func (f *fake) lose(n int) { f.members[n].Disk, f.members[n].State = nil, pool.Missing }

func (f *fake) Root() *pool.Root                { return &f.root }
func (f *fake) Code() *lrc.Code                 { return f.code }
func (f *fake) Members() []pool.Member          { return f.members }
func (f *fake) Quorum() error                   { return nil }
func (f *fake) Emptied(pool.Member) bool        { return false }
func (f *fake) Summary() (index.Summary, error) { return f.summary, nil }
func (f *fake) Failure() error                  { return f.failure }
func (f *fake) DegradedReads() uint64           { return 0 }

func (f *fake) Usage(*pool.Root, []pool.Member) (map[uint32]int64, error) { return nil, nil }
func (f *fake) DamagedFiles(diskmap.Map) ([]string, error)                { return nil, nil }
func (f *fake) IsWeak([]pool.Member, int, func(pool.Member) bool) bool    { return f.weakMetadata }

func (f *fake) NextLayout() (segment.Info, error) {
	fragments := []segment.Fragment{{Disk: 0}, {Disk: 1}, {Disk: 2}, {Disk: 3}}
	return segment.Info{Code: f.code, SymbolBlocks: 4, Fragments: fragments}, nil
}

func TestReportIsNoBetterThanTheWeakestPart(t *testing.T) {
	for name, c := range map[string]struct {
		change             func(*fake)
		state              string
		tolerance, domains int
	}{
		"all is well":          {func(*fake) {}, Healthy, 2, 2},
		"idle disk missing":    {func(f *fake) { f.lose(5) }, Degraded, 2, 2},
		"journal disk missing": {func(f *fake) { f.lose(4) }, Degraded, 1, 1},
		"journal disk hung":    {func(f *fake) { f.members[4].State = pool.Hung }, Degraded, 1, 1},
		"unchecked disk":       {func(f *fake) { f.members[0].Unchecked = true }, Degraded, 1, 1},
		"commits fail":         {func(f *fake) { f.failure = errors.New("no") }, Degraded, 2, 2},
		"weak segment":         {func(f *fake) { f.summary.Weak, f.summary.Margin = 1, 1 }, Degraded, 1, 1},
		"flawed checkpoint": {func(f *fake) {
			f.root.Checkpoint.Flawed, f.weakMetadata = []uint32{0, 1}, true
		}, Degraded, 0, 0},
		"damaged segment": {func(f *fake) {
			f.summary, f.failure = index.Summary{Weak: 1, Damaged: 1, Margin: -1, DomainMargin: -1}, errors.New("no")
		}, Damaged, 0, 0},
		"few disks take writes": {func(f *fake) {
			for n := range 4 {
				f.members[n].State = pool.ReadOnly
			}
		}, Degraded, 1, 1},
		"segment in few domains":   {func(f *fake) { f.summary.DomainMargin = 0 }, Healthy, 2, 0},
		"journal in few domains":   {func(f *fake) { f.members[4].FaultDomain = "3" }, Healthy, 2, 1},
		"next segment shares some": {func(f *fake) { f.members[0].FaultDomain = "3" }, Healthy, 2, 1},
	} {
		t.Run(name, func(t *testing.T) {
			f, inspector := newFake(t)
			c.change(f)
			r, err := inspector.Report()
			if err != nil || r.State != c.state || r.Tolerance != c.tolerance || r.DomainTolerance != c.domains {
				t.Errorf("got %s, %d disks and %d domains (%v), want %s, %d and %d",
					r.State, r.Tolerance, r.DomainTolerance, err, c.state, c.tolerance, c.domains)
			}
		})
	}
}

func TestDisksAreDescribedByWhatTheUserHasToKnow(t *testing.T) {
	f, inspector := newFake(t)
	f.members[1].Unchecked = true
	f.members[2].Leaving = true
	f.lose(3)
	f.members[3].Unchecked, f.members[3].Reason = true, errors.New("unplugged")
	r, err := inspector.Report()
	if err != nil {
		t.Fatal(err)
	}
	for n, want := range []struct {
		state, reason string
		hasRoom       bool
	}{{DiskOnline, "", true}, {DiskReturned, "", true}, {DiskLeaving, "", false}, {DiskMissing, "unplugged", false}} {
		if d := r.Disks[n]; d.State != want.state || d.Reason != want.reason || d.FreeBytes > 0 != want.hasRoom {
			t.Errorf("got %+v, want %+v", d, want)
		}
	}
}
