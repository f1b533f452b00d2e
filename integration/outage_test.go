package integration

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestWritesOfAnOutageRegainFullTolerance(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		code       string
		disks      int
		out, later []int
		left       int // tolerance during the outage
		lastMount  []string
	}{
		{"mirror:2", 2, []int{1}, []int{0}, 0, []string{"--degraded"}},
		{"mirror:2", 2, []int{0}, []int{1}, 0, []string{"--degraded"}},
		{"rs:2,1", 3, []int{0}, []int{1}, 0, nil},
		{"lrc:6,2,2", 10, []int{0, 5, 8}, []int{1, 2, 3}, 1, nil}, // one of each group leaves a parity to spare
	} {
		t.Run(fmt.Sprint(c.code, c.out), func(t *testing.T) {
			t.Parallel()
			p := harness.NewPool(t, c.code, c.disks)
			p.Mount("--no-auto-repair")
			before, during := harness.Assorted("before"), harness.Assorted("during")
			p.Write(before)
			p.Shell(`cd mnt; echo old >deleted; echo moved >old-name; sync .`)

			p.Unplug(c.out...)
			if status := p.AwaitMissing(c.out...); status.State != "degraded" || status.Tolerance != c.left {
				t.Errorf("with as many disks out as the code tolerates: %+v", status)
			}
			p.Write(during)
			p.Shell(`cd mnt; rm deleted; mv old-name new-name; chmod 600 new-name; sync .`)

			p.Replug(c.out...)
			p.AwaitMissing()
			p.Report(0, "repair", p.Mnt)
			if got := p.Status().Tolerance; got != len(c.out) {
				t.Errorf("after the repair the tolerance is %d, want %d", got, len(c.out))
			}

			// No unmount, which could make up for what the repair left undone.
			p.Kill()
			p.Destroy(c.later...)
			p.DeleteIndex()
			p.Mount(c.lastMount...)
			p.Check(before, during, harness.Files{"new-name": []byte("moved\n")})
			p.Shell(`cd mnt; test ! -e deleted; test ! -e old-name; test "$(stat -c %a new-name)" = 600`)
		})
	}
}

func TestMirrorBootsFromTheDiskThatRecordedTheLoss(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	p.Unplug(1)
	p.AwaitMissing(1)
	files := harness.Files{"during": []byte("written with one disk")}
	p.Write(files)
	p.Remount()
	p.Check(files)
	p.WriteFile(p.In("later"), []byte("still writable"))
}

func TestUnrecordedLossOfHalfNeedsDegraded(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "mirror:2", 2)
	p.Unmount()
	p.Unplug(0)
	p.ChangesNothing(p.Present(), func() {
		p.Lrcfs("mount", "--index-dir", p.Index, p.Disks[1], p.Mnt).Exits(1).Says("--degraded")
	})
	p.Mount("--degraded")
	p.Check(files)
	p.WriteFile(p.In("later"), []byte("writable"))
}

func TestBeyondTolerance(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "lrc:6,2,2", 10)
	p.Mount("--no-auto-repair")
	files := harness.Files{"empty": nil}
	for i := range 40 {
		files[fmt.Sprintf("dir %d/file %02d", i%3, i)] = harness.Random(uint64(i), 400*harness.KiB)
	}
	p.Write(files)
	p.Remount()

	group := localGroup(t, p)
	p.Unplug(group...)
	p.AwaitMissing(group...)
	damaged := unreadable(t, p, files)
	if len(damaged) == 0 || len(damaged) > len(files)*3/4 {
		t.Fatalf("with half of the data fragments gone, %d files of %d are unreadable", len(damaged), len(files))
	}

	p.Lrcfs("status", p.Mnt).Exits(4).Says("damaged", damaged[0])
	fragments := p.FragmentBytes()
	for _, command := range []string{"scrub", "repair"} {
		if listed := p.Report(4, command, p.Mnt).DamagedFiles; !slices.Equal(listed, damaged) {
			t.Errorf("%s lists %q\nbut the unreadable files are %q", command, listed, damaged)
		}
	}
	p.Lrcfs("scrub", p.Mnt).Exits(4).Says(damaged...)
	if left := p.FragmentBytes(); left < fragments {
		t.Errorf("the outage cost the remaining disks %d bytes of fragments", fragments-left)
	}

	p.Replug(group...)
	p.AwaitMissing()
	p.Check(files)
	p.Report(0, "repair", p.Mnt)
	p.ScrubsClean(p.Mnt)
}

func TestNamesSurviveTheLossOfAsManyDisksAsThereAreParities(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "lrc:6,2,2", 10)
	group := localGroup(t, p)
	p.Unmount()
	p.Destroy(group...)
	p.DeleteIndex()
	p.Mount()
	damaged := unreadable(t, p, files)
	if listed := p.Report(4, "scrub", p.Mnt).DamagedFiles; !slices.Equal(listed, damaged) {
		t.Errorf("scrub lists %q\nbut the unreadable files are %q", listed, damaged)
	}
}

func TestEveryDiskGoesAndReturns(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,2", 4)
	p.Remount()
	p.Unplug(0, 1, 2, 3)
	p.AwaitMissing(0, 1, 2, 3)
	if err := harness.WriteSynced(p.In("refused"), []byte("nowhere to go")); err == nil {
		t.Error("fsync succeeded with no disk")
	}
	if len(unreadable(t, p, files)) == 0 {
		t.Error("every file was read with no disk")
	}

	p.Replug(0, 1, 2, 3)
	p.AwaitMissing()
	p.Check(files)
	later := harness.Files{"later": []byte("writable again")}
	p.Await(func() error { return harness.WriteSynced(p.In("later"), later["later"]) })
	p.Remount()
	p.Check(files, later)
}

// localGroup returns the disks that status shows as the first group of an lrc:6,2,2: three of data
// and a local parity, which the two global parities cannot make up for.
func localGroup(t *testing.T, p *harness.Pool) (disks []int) {
	t.Helper()
	status := p.Status()
	for i, path := range p.Disks {
		if status.Disk(path).Group == 0 {
			disks = append(disks, i)
		}
	}
	if len(disks) != 4 {
		t.Fatalf("want four disks in the first group: %+v", status)
	}
	return disks
}

// unreadable returns the files that give EIO, sorted. All others must hold the right bytes.
func unreadable(t *testing.T, p *harness.Pool, files harness.Files) (names []string) {
	t.Helper()
	for _, name := range files.Names() {
		if info, err := os.Stat(p.In(name)); err != nil || info.Size() != int64(len(files[name])) {
			t.Fatalf("the metadata of %s is lost: %v, %v", name, info, err)
		}
		if err := harness.Holds(p.In(name), files[name]); errors.Is(err, syscall.EIO) {
			names = append(names, name)
		} else if err != nil {
			t.Fatal(err)
		}
	}
	return names
}
