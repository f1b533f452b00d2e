package simulator

import (
	"fmt"
	"maps"
	"slices"
	"testing/synctest"

	"github.com/lrcfs/lrcfs/internal/disk/simdisk"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/internal/engine/index"
	"github.com/lrcfs/lrcfs/internal/pool"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// checkStatus holds the tolerance that the pool claims against what its drives hold at this instant.
func (w *world) checkStatus() {
	status, answered := w.healthAtOnce()
	if !answered || status.Tolerance == 0 {
		return
	}
	a := w.newAssessor()
	check := func(truth margin) {
		if status.Tolerance > truth.disks {
			w.fail("status claims a tolerance of %d, and %s has %d: %s\n%s",
				status.Tolerance, truth.of, truth.disks, truth.why, describe(status))
		}
	}
	for _, file := range w.store.Pool.Root().Files() {
		check(a.metadataMargin(file))
	}
	for _, s := range w.liveSegments() {
		check(a.segmentMargin(s))
	}
}

// healthAtOnce asks for the pool's health while time stands still. An answer that takes
// time is true of no one instant, and waiting for it would spare the next step a hung drive.
func (w *world) healthAtOnce() (status health.Report, answered bool) {
	if synctest.Wait(); w.crashed() {
		return status, false
	}
	type answer struct {
		status health.Report
		err    error
	}
	s, answers := w.store, make(chan answer, 1)
	w.askers.Go(func() {
		status, err := s.Health.Report()
		answers <- answer{status, err}
	})
	synctest.Wait()
	select {
	case a := <-answers:
		return a.status, w.succeeded("status", a.err) && !w.crashed()
	default:
		if !w.witness.isBusy() {
			w.fail("status waits, and not for a drive")
		}
		return status, false
	}
}

func describe(status health.Report) string {
	text := fmt.Sprintf("The pool is %s, with a tolerance of %d, %d weak segments, %d damaged, weak metadata %v. ",
		status.State, status.Tolerance, status.WeakSegments, status.DamagedSegments, status.WeakMetadata)
	for _, d := range status.Disks {
		if d.State != "online" {
			text += fmt.Sprintf("%s is %s (%s). ", d.Path, d.State, d.Reason)
		}
	}
	return text
}

func (w *world) liveSegments() (shapes []shape) {
	w.succeeded("listing the segments", eachSegment(w.store, 0, func(seg index.Segment) bool {
		if seg.Live > 0 {
			shapes = append(shapes, shapeOf(w.store.ID(), seg.Info))
		}
		return true
	}))
	return shapes
}

// A margin is how many more disks some block can lose.
type margin struct {
	disks   int
	of, why string
}

// An assessor works out the highest tolerance that the pool may claim. It counts the blocks that
// are sound, and those bad ones of harmed drives that no drive has told the pool about.
type assessor struct {
	*world
	members map[uint32]*simdisk.Drive
	out     map[*simdisk.Drive]bool
}

func (w *world) newAssessor() assessor {
	a := assessor{w, map[uint32]*simdisk.Drive{}, map[*simdisk.Drive]bool{}}
	for _, m := range w.store.Pool.Members() {
		d := w.machine.Drive(string(m.Path))
		a.members[m.Number], a.out[d] = d, w.witness.knowsOut(d)
	}
	return a
}

// A heldFile is one member's file of a segment or of metadata.
type heldFile struct {
	drive  *simdisk.Drive // nil if there is no such member
	name   string
	blocks [][]byte
}

func (a assessor) file(member uint32, name string) heldFile {
	f := heldFile{drive: a.members[member], name: name}
	if f.drive != nil {
		f.blocks = f.drive.ReadableBlocks(name)
	}
	return f
}

// objection says why the pool must not count on a block, or returns "".
func (a assessor) objection(f heldFile, index int, sound bool) string {
	switch {
	case f.drive == nil:
		return "a copy is on no member. "
	case a.out[f.drive]:
		return f.drive.Path() + " is out, and has shown it. "
	case sound:
		return ""
	case !slices.Contains(a.harmed, f.drive):
		return fmt.Sprintf("%s lacks block %d, with no harm since its last scrub. ", f.drive.Path(), index)
	case a.witness.knowsBad(f.drive, f.name, f.blocks, index):
		return fmt.Sprintf("%s lacks block %d, and a read has shown it. ", f.drive.Path(), index)
	}
	return ""
}

func (a assessor) segmentMargin(s shape) margin {
	least := margin{disks: len(s.Fragments), of: fmt.Sprintf("segment %d (%s)", s.ID, s.Code)}
	var files []heldFile
	for _, f := range s.Fragments {
		files = append(files, a.file(f.Disk, s.name))
	}
	for at := range s.stripes() {
		lost, why := a.lostFragments(s, files, at)
		if disks := s.Code.Margin(lost); disks < least.disks {
			least.disks, least.why = disks, why
		}
	}
	return least
}

func (a assessor) lostFragments(s shape, files []heldFile, at stripe) (lost []int, why string) {
	for fragment, f := range files {
		for slot := range s.Code.Symbols() {
			index := at.fileBlock + slot*at.stride
			sound := s.fragmentOf(f.blocks, index) == fragment
			objection := a.objection(f, index, sound)
			if !sound && objection == "" && s.Fragments[fragment].State != segment.Whole {
				objection = fmt.Sprintf("%s lacks block %d, as the pool has recorded. ", f.drive.Path(), index)
			}
			if objection != "" {
				lost, why = append(lost, fragment), why+objection
				break
			}
		}
	}
	return lost, why
}

func (a assessor) metadataMargin(file pool.File) margin {
	least := margin{disks: len(file.Disks) - 1, of: file.Name(), why: "it has no more copies"}
	var files []heldFile
	for _, member := range file.Disks {
		files = append(files, a.file(member, file.Name()))
	}
	for index := range metadataBlocks(file, slices.Collect(maps.Keys(a.out))) {
		disks, why := -1, ""
		for _, f := range files {
			objection := a.objection(f, index, isSoundMetadata(file, f.blocks, index))
			if why += objection; objection == "" {
				disks++
			}
		}
		if disks < least.disks {
			least.disks, least.why = disks, why
		}
	}
	return least
}
