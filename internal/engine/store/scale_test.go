package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/diskmap"
	"github.com/lrcfs/lrcfs/internal/engine/ids"
	"github.com/lrcfs/lrcfs/internal/engine/space"
	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/lrc"
)

// A syntheticPool has the rows of full segments, each with one extent, and no fragments.
type syntheticPool struct {
	testing.TB
	*Store
	machine *simdisk.Machine
	index   string
}

func (p *syntheticPool) must(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

func (p *syntheticPool) open() {
	s, err := Open([]string{"/d0"}, Options{IndexDir: p.index, Opener: p.machine.Open})
	p.must(err)
	p.Store = s
}

func newSyntheticPool(tb testing.TB, bytes int64) *syntheticPool {
	const drives = 48
	p := &syntheticPool{TB: tb, machine: simdisk.NewMachine(1), index: tb.TempDir()}
	var paths []string
	for i := range drives {
		paths = append(paths, fmt.Sprint("/d", i))
		p.machine.Add(paths[i]).SetCapacity(20e12)
	}
	code, err := lrc.Parse("lrc:6,2,2")
	p.must(err)
	_, err = Create(paths, CreateOptions{Code: code, Opener: p.machine.Open})
	p.must(err)
	p.open()
	reservation, err := p.Ledger.Reserve(space.NewData)
	p.must(err)
	reservation.Release()
	info, length := reservation.Layout, reservation.Capacity
	info.Length, info.Sealed = length, true
	p.must(p.Pool.Update(func(root *pool.Root) { root.SegmentCeiling = uint64(bytes/length) + 2 }))
	p.SegmentIDs = ids.Segments(p.Pool) // or Close would lower the ceiling again
	for id := range uint64(bytes / length) {
		info.ID = id + 1
		for i := range info.Fragments {
			info.Fragments[i].Disk = uint32((id*7 + uint64(i)*(1+id%4)) % drives)
		}
		p.must(p.Update(func(tx *meta.Tx) error {
			tx.PutSegment(info)
			tx.SetExtent(2+id, meta.Extent{Length: length, Place: meta.Place{Segment: info.ID}})
			return nil
		}))
	}
	p.must(p.Close())
	return p
}

func TestALargePoolKeepsItsCensusOnlyWhileThatIsTrue(t *testing.T) {
	p := newSyntheticPool(t, 8.2e12)
	p.open()
	defer func() { p.must(p.Close()) }()
	saved := p.Totals.Last()
	if saved.Segments <= 20_000 || saved.Margin != 3 {
		t.Fatalf("the census that was loaded: %+v", saved)
	}
	p.must(p.Update(func(tx *meta.Tx) error {
		tx.Punch(2, 0, 1000)
		return nil
	}))
	p.must(p.Committer.Reclaim())
	if now, err := p.Totals.Summary(); err != nil || now.Dead != 1000 {
		t.Errorf("after a punch: %+v, %v", now, err)
	}
	p.machine.Drive("/d5").Vanish()
	p.Pool.Probe()
	if health, err := p.Health.Report(); err != nil || health.Tolerance != 2 || health.WeakSegments == 0 {
		t.Errorf("with a disk out: tolerance %d, %d weak segments, %v", health.Tolerance, health.WeakSegments, err)
	}
}

func BenchmarkAPoolOf500TB(b *testing.B) {
	p := newSyntheticPool(b, 500e12)
	timed := func(what string, work func()) {
		began := time.Now()
		work()
		b.ReportMetric(float64(time.Since(began).Microseconds())/1000, what+"-ms")
	}
	status := func() {
		_, err := p.Health.Report()
		p.must(err)
		p.Space()
	}
	timed("mount", p.open)
	timed("status", status)
	timed("allocate", func() {
		_, err := p.Ledger.NextLayout()
		p.must(err)
	})
	p.machine.Drive("/d5").Vanish()
	p.Pool.Probe()
	timed("first-status-after-a-loss", status)
	timed("next-status", status)
	timed("plan-a-repair", func() {
		disks, margins := diskmap.Of(p.Pool.Members()), map[int]int{}
		for seg, err := range p.Index.Segments() {
			p.must(err)
			if !disks.IsWhole(seg.Info) {
				margins[disks.Margin(seg.Info)]++
			}
		}
	})
	p.must(p.Close())
}
