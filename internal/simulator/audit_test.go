package simulator

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/engine/store"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// checkRedundancy looks for each fragment that the metadata counts on. Reads would
// go around one that a crash has cost us, and show nothing until T more were lost.
func (w *world) checkRedundancy() {
	if w.crashed() {
		return
	}
	drives, files := map[uint32]*simdisk.Drive{}, map[uint32][]string{}
	for _, m := range w.store.Pool.Members() {
		d := w.machine.Drive(string(m.Path))
		drives[m.Number], files[m.Number] = d, d.Files()
	}
	w.must(eachSegment(w.store, 0, func(seg index.Segment) bool {
		name := segment.FileName(seg.ID)
		for i, f := range seg.Fragments {
			switch d := drives[f.Disk]; {
			case d == nil:
				w.fail("fragment %d of segment %d is on disk %d, which is no member", i, seg.ID, f.Disk)
			case f.State != segment.Whole || seg.Length == 0 || slices.Contains(w.harmed, d):
			case !slices.Contains(files[f.Disk], name) || int64(len(d.Contents(name))) < seg.FragmentSize():
				w.fail("%s was not harmed, and lacks fragment %d of segment %d", d.Path(), i, seg.ID)
			}
		}
		return true
	}))
}

// checkNoLeaks counts the files on the drives against those that the metadata names.
func (w *world) checkNoLeaks() {
	w.must(w.store.Repairer.Sweep(context.Background()))
	time.Sleep(time.Minute)
	want, got := 0, 0
	w.must(eachSegment(w.store, 0, func(seg index.Segment) bool {
		if seg.Live == 0 {
			w.fail("segment %d has nothing live, and is still there", seg.ID)
		}
		want += len(seg.Fragments)
		return true
	}))
	for _, file := range w.store.Pool.Root().Files() {
		want += len(file.Disks)
	}
	for _, d := range w.drives {
		for _, name := range d.Files() {
			if strings.HasPrefix(name, segment.Dir) || strings.HasPrefix(name, "metadata") {
				got++
			}
		}
	}
	if got != want {
		w.fail("the drives hold %d files of fragments and metadata, and should hold %d", got, want)
	}
}

// eachSegment visits the segments from an id on, until visit returns false.
func eachSegment(s *store.Store, first uint64, visit func(index.Segment) bool) error {
	for seg, err := range s.Index.SegmentsIn(first, math.MaxUint64) {
		if err != nil || !visit(seg) {
			return err
		}
	}
	return nil
}
