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

// mountInBackground mounts as users do, and returns the daemon.
func mountInBackground(p *harness.Pool, disks ...string) *os.Process {
	p.Lrcfs(slices.Concat([]string{"mount", "--index-dir", p.Index}, disks, []string{p.Mnt})...).Exits(0)
	return p.Adopt(p.Mnt)
}

// No step waits: each command returns only when its work is done.
func TestMountInTheBackground(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	mountInBackground(p, "d0", "d1", "d2")
	data := harness.Random(1, 3*harness.MiB)
	p.Must(os.WriteFile(p.In("file"), data, 0o644))
	p.Lrcfs("unmount", "mnt").Exits(0)
	if harness.Mounted(p.Mnt) || p.FragmentBytes() < int64(len(data))*3/2 {
		t.Fatalf("unmount returned with mounts %q and %d bytes sealed", harness.MountsUnder(p.Dir), p.FragmentBytes())
	}

	mountInBackground(p, "d2")
	p.AwaitMissing()
	p.Must(os.WriteFile(p.In("second"), data, 0o644))
	p.Umount()
	mountInBackground(p, "d1")
	p.Check(harness.Files{"file": data, "second": data})
	p.Lrcfs("unmount", "mnt").Exits(0)
}

func TestMountOverAKilledDaemon(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "mirror:2", 2)
	p.Daemon().Signal(syscall.SIGKILL)
	p.Daemon().Wait()
	awaitStale(p)
	daemon := mountInBackground(p, p.Disks...)
	p.Check(files)
	if mounts := harness.MountsUnder(p.Mnt); len(mounts) != 1 {
		t.Errorf("the stale mount was not removed: %q", mounts)
	}

	p.Must(daemon.Kill())
	awaitStale(p)
	p.Lrcfs("unmount", "mnt").Exits(0)
	if harness.Mounted(p.Mnt) {
		t.Error("unmount left the stale mount")
	}
}

func awaitStale(p *harness.Pool) {
	p.Await(func() error {
		if err := syscall.Statfs(p.Mnt, new(syscall.Statfs_t)); !errors.Is(err, syscall.ENOTCONN) {
			return errors.New("the mount point is not stale")
		}
		return nil
	})
}

func TestSIGTERMSealsAndUnmounts(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Mount()
	f, err := os.Create(p.In("open"))
	p.Must(err)
	defer f.Close()
	_, err = f.WriteString("never fsynced or closed")
	p.Must(err)

	p.Daemon().Signal(syscall.SIGTERM)
	p.Daemon().Wait().Exits(0)
	if p.FragmentBytes() == 0 {
		t.Error("nothing was sealed")
	}
	p.Mount()
	p.Check(harness.Files{"open": []byte("never fsynced or closed")})
}

func TestUnmountOfABusyMountLeavesItWorking(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	f, err := os.Create(p.In("open"))
	p.Must(err)
	defer f.Close()
	p.Lrcfs("unmount", p.Mnt).Exits(1).Says(p.Mnt, "busy")
	_, err = f.WriteString("still served")
	p.Must(errors.Join(err, f.Sync(), f.Close()))
	p.Unmount()
}

func TestReadOnlyMountChangesNothing(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,1", 3)
	journalled := harness.Files{"journalled": []byte("not sealed before the crash")}
	p.Write(journalled)
	p.Kill()
	p.ChangesNothing(p.Disks, func() {
		p.Mount("--read-only")
		p.Check(files, journalled)
		if err := os.WriteFile(p.In("new"), nil, 0o644); !errors.Is(err, syscall.EROFS) {
			t.Errorf("creating a file: %v, want EROFS", err)
		}
		p.Unmount()
	})
}

func TestDisksAreKnownByLabel(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,2", 4)
	was := p.Status()
	p.Unmount()
	p.Shell(`mv d0 held; mv d1 d0; mv held d1; mv d2 elsewhere`)
	p.Disks[0], p.Disks[1], p.Disks[2] = p.Disks[1], p.Disks[0], p.Path("elsewhere")
	p.Mount()
	p.Unmount()

	p.MountDisks(p.Disks[3:]) // which must remember the new paths
	p.Check(files)
	now := p.AwaitMissing()
	for i, path := range p.Disks {
		if got, want := now.Disk(path).ID, was.Disk(p.Path(fmt.Sprint("d", i))).ID; got != want {
			t.Errorf("%s has id %s, want %s", path, got, want)
		}
	}
	p.ScrubsClean(p.Mnt)
}

func TestAwkwardPaths(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 0)
	names := []string{"with space", "with,comma", "what?mode=ro", "per%20cent#1", `back\slash "é"`, "has lost+found"}
	for _, name := range names {
		p.Disks = append(p.Disks, p.Mkdir("a, b?/"+name))
	}
	p.Mkdir("a, b?/has lost+found/lost+found")
	p.Mnt, p.Index = p.Mkdir("mount point, really?"), "index, too?mode=ro #1"
	p.Must(os.Symlink(p.Disks[3], p.Path("link")))
	typed := []string{"a, b?/with space/", "./a, b?//with,comma", "a, b?/../a, b?/what?mode=ro", "link", p.Disks[4] + "/.", p.Disks[5] + "//"}

	p.Lrcfs(append([]string{"init"}, typed...)...).Exits(0)
	p.Lrcfs(slices.Concat([]string{"mount", "--index-dir", p.Index}, typed, []string{"./mount point, really?/"})...).Exits(0)
	p.Adopt("mount point, really?/")
	files := harness.Files{"a file, named? oddly": harness.Random(1, 100*harness.KiB)}
	p.Write(files)
	p.AwaitMissing()
	p.Lrcfs("where", "mount point, really?/a file, named? oddly").Exits(0)
	p.ScrubsClean(typed[2])
	p.Lrcfs("unmount", "mount point, really?/").Exits(0)

	if len(harness.FilesUnder(p.Path(p.Index))) == 0 {
		t.Errorf("there is no index in %q", p.Index)
	}
	p.MountDisks(typed[1:2])
	p.AwaitMissing()
	p.Check(files)
	p.Shell(`test -d "$1/lost+found"`, p.Disks[5])
}
