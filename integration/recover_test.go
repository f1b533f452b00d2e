package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
	"github.com/lrcfs/lrcfs/internal/pool"
)

// recovery is the documented part of lrcfs recover --json.
type recovery struct {
	Needed, Adopted bool
	LostFiles       []string `json:"lost_files"`
	DamagedFiles    []string `json:"damaged_files"`
}

func recoverPool(p *harness.Pool, exit, disk int, flags ...string) (r recovery) {
	p.Lrcfs(append([]string{"recover", "--yes", "--json", "--index-dir", p.Index, p.Disks[disk]}, flags...)...).Exits(exit).Decode(&r)
	return r
}

func rootOf(p *harness.Pool) pool.Root { return rootOn(p, 0) }

func rootOn(p *harness.Pool, disk int) pool.Root {
	var held struct{ Root pool.Root }
	record := contents(p.Sandbox, filepath.Join(p.Disks[disk], "state/root"))
	p.Must(json.Unmarshal(bytes.Split(record, []byte("\n"))[1], &held))
	return held.Root
}

// holders returns the disks that have a copy of a checkpoint, log or journal.
func holders(p *harness.Pool, file pool.File) (disks []int) {
	for i, disk := range p.Disks {
		if _, err := os.Stat(filepath.Join(disk, file.Name())); err == nil {
			disks = append(disks, i)
		}
	}
	return disks
}

func lose(p *harness.Pool, file pool.File) {
	for _, disk := range holders(p, file) {
		p.Must(os.Remove(filepath.Join(p.Disks[disk], file.Name())))
	}
}

func mountRefuses(p *harness.Pool, phrases ...string) {
	p.ChangesNothing(p.Present(), func() {
		p.Lrcfs(slices.Concat([]string{"mount", "--index-dir", p.Index}, p.Present(), []string{p.Mnt})...).Exits(1).Says(phrases...)
	})
}

func inodeOf(p *harness.Pool, name string) uint64 {
	info, err := os.Stat(p.In(name))
	p.Must(err)
	return info.Sys().(*syscall.Stat_t).Ino
}

func TestRecoverGivesUpALostJournalForGood(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "lrc:4,2,1", 7)
	p.Write(harness.Files{"given up": []byte("only the journal has this")})
	used := inodeOf(p, "given up")
	p.Kill()
	p.Mount("--read-only") // so that the index learns of the file
	p.Unmount()
	away := holders(p, *rootOf(p).Journal)
	p.Unplug(away...)
	here := slices.Index(p.Disks, p.Present()[0])

	mountRefuses(p, "lrcfs recover", p.Disks[away[0]])
	p.ChangesNothing(p.Present(), func() {
		p.Lrcfs("recover", "--index-dir", p.Index, p.Disks[here]).Exits(1).Says("journal", "given up", "nothing was changed")
		p.Run("bash", "-c", `echo no | "$@"`, "-", harness.Binary(), "recover", "--index-dir", p.Index,
			p.Disks[here]).Exits(1)
	})
	p.Run("bash", "-c", `echo ' Yes ' | "$@"`, "-", harness.Binary(), "recover", "--index-dir", p.Index,
		p.Disks[here]).Says("recovered")

	p.Replug(away...)
	p.MountDisks([]string{p.Disks[away[0]]})
	p.AwaitMissing()
	p.Check(files)
	p.Shell(`test "$(ls mnt)" = files; touch mnt/new`)
	if got := inodeOf(p, "new"); got <= used {
		t.Errorf("a new file has inode %d, though %d was in use", got, used)
	}
	p.Report(0, "repair", p.Mnt)
	p.ScrubsClean(p.Mnt)
	p.Unmount()
	p.ChangesNothing(p.Disks, func() {
		if r := recoverPool(p, 0, 0); r.Needed || r.Adopted {
			t.Errorf("of a sound pool: %+v", r)
		}
	})
}

func TestRecoverWithoutAQuorumNeedsDegraded(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 4)
	p.Mount()
	p.Write(harness.Files{"given up": []byte("only the journal has this")})
	p.Kill()
	away := holders(p, *rootOf(p).Journal)
	p.Unplug(away...)
	here := slices.Index(p.Disks, p.Present()[0])
	p.ChangesNothing(p.Present(), func() { p.Lrcfs("recover", "--yes", p.Disks[here]).Exits(1).Says("--degraded") })
	recoverPool(p, 0, here, "--degraded")
	p.Replug(away...)
	p.Mount()
	p.AwaitState("healthy")
	p.Shell(`test -z "$(ls mnt)"`)
}

// The older state has a tail that only the journal held, and a segment that was freed since.
func TestRecoverNamesWhatTheOlderStateCannotRead(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,1", 3)
	gone := harness.Files{"freed": harness.Random(1, harness.MiB)}
	p.Write(gone)
	p.Seal()
	gone["tail"] = []byte("never coded")
	p.Write(harness.Files{"tail": gone["tail"]})
	p.Kill()
	p.Mount("--no-auto-repair") // moves the tail to a new segment and journal
	sealed := p.FragmentBytes()
	p.Shell(`rm mnt/freed; sync mnt`)
	p.Await(func() error { return errIf(sealed-p.FragmentBytes() < 3*harness.MiB/2, "not all fragments are freed") })
	p.Kill()
	lose(p, *rootOf(p).Journal)

	if x := extract(p, 4, 0, "out"); !slices.Equal(x.DamagedFiles, gone.Names()) {
		t.Errorf("extract lists %q, want %q", x.DamagedFiles, gone.Names())
	}
	p.Lrcfs("recover", "--index-dir", p.Index, "d0").Exits(1).Says("freed", "tail")
	if r := recoverPool(p, 4, 0); !slices.Equal(r.DamagedFiles, gone.Names()) {
		t.Errorf("recover lists %q, want %q", r.DamagedFiles, gone.Names())
	}
	p.Mount()
	p.Check(files)
	if got := unreadable(t, p, gone); !slices.Equal(got, gone.Names()) {
		t.Errorf("only %q give an error", got)
	}
	p.Report(4, "scrub", p.Mnt)
	p.Shell(`rm mnt/freed; echo anew >mnt/tail; sync mnt`)
	p.AwaitState("healthy")
	p.Seal()
	p.ScrubsClean(p.Mnt)
}

func TestRecoverReadsATailThatWasCodedSince(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3, "--size", "200M") // whose journal is soon full
	p.Mount()
	data := harness.Random(1, 100*harness.KiB)
	for len(rootOf(p).Log) == 0 {
		p.WriteFile(p.In("tail"), data)
	}
	p.Unmount()
	lose(p, rootOf(p).Log[1])
	p.DeleteIndex()
	recoverPool(p, 0, 0)
	p.Mount()
	p.Check(harness.Files{"tail": data})
	p.ScrubsClean(p.Mnt)
}

func TestRecoverFindsFragmentsThatWereRebuiltElsewhereSince(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "mirror:2", 5)
	var used []int
	for disk := range p.Disks {
		if len(p.Fragments(disk)) > 0 {
			used = append(used, disk)
		}
	}
	p.Write(harness.Files{"given up": nil})
	p.Kill()
	p.Shell(`mkdir saved; cp -a d? saved`)
	p.Destroy(used[0])
	p.Report(3, "repair", "--index-dir", p.Index, p.Disks[used[1]])
	// Now only the rebuilt fragment is left, and no metadata tells of it.
	p.Shell(`cp -a saved/d? .; rm -r "$1"/fragments/* "$2"/fragments/*`, p.Disks[used[0]], p.Disks[used[1]])
	lose(p, *rootOf(p).Journal)

	recoverPool(p, 0, 0)
	p.Mount()
	p.Check(files)
}

func TestRecoverFromADamagedCheckpoint(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,1", 3)
	log := rootOf(p).Log[0]
	p.Flip(filepath.Join(p.Disks[holders(p, log)[0]], log.Name()), 20)
	p.Report(0, "scrub", p.Mnt) // which mends by way of a checkpoint
	p.Unmount()
	checkpoint := *rootOf(p).Checkpoint
	for _, disk := range holders(p, checkpoint) {
		p.Flip(filepath.Join(p.Disks[disk], checkpoint.Name()), 20)
	}
	p.Lrcfs("recover", "--index-dir", "no index", "d0").Exits(1).Says("checkpoint", "has 0 files")

	p.Lrcfs("recover", "--yes", "--index-dir", p.Index, "d0").Exits(0).Says("from the index", "healthy")
	p.DeleteIndex()
	p.Mount()
	p.Check(files)
	p.ScrubsClean(p.Mnt)
}

func TestTwoHistoriesAreNeverMerged(t *testing.T) {
	t.Parallel()
	// Neither half can decode the shared files alone.
	p, shared := filledPool(t, "rs:3,1", 4)
	log := rootOf(p).Log[0]
	p.Unmount()
	held := holders(p, log)
	rest := slices.DeleteFunc([]int{0, 1, 2, 3}, func(disk int) bool { return slices.Contains(held, disk) })
	halves := [][]int{{held[0], rest[0]}, {held[1], rest[1]}}
	written := []harness.Files{{"left": harness.Random(1, harness.MiB)}, {"right": harness.Random(2, harness.MiB)}}
	for i := range halves {
		p.Unplug(halves[1-i]...)
		p.Mount("--degraded", "--no-auto-repair")
		p.Write(written[i])
		p.Unmount()
		p.Replug(halves[1-i]...)
	}
	mountRefuses(p, "two histories", "lrcfs recover", "lrcfs extract")

	for i, dir := range []string{"out0", "out1"} {
		x := extract(p, 0, halves[i][1], dir)
		x.check(p, dir, shared)
		x.check(p, dir, written[i])
		p.Shell(`test ! -e "$1"`, dir+"/"+written[1-i].Names()[0])
	}
	p.ChangesNothing(p.Disks, func() { p.Lrcfs("recover", p.Disks[halves[0][0]]).Exits(1).Says("right", p.Disks[halves[1][0]]) })
	// The index is that of the history to be given up.
	if r := recoverPool(p, 0, halves[0][1]); !r.Adopted || !slices.Equal(r.LostFiles, []string{"right"}) {
		t.Errorf("%+v", r)
	}
	p.MountDisks([]string{p.Disks[halves[1][0]]})
	p.AwaitMissing()
	p.Check(shared, written[0])
	p.Shell(`test ! -e mnt/right`)
	p.Report(0, "repair", p.Mnt)
	p.ScrubsClean(p.Mnt)
}

// errIf suits Await.
func errIf(condition bool, format string, args ...any) error {
	if condition {
		return fmt.Errorf(format, args...)
	}
	return nil
}
