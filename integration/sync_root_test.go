//go:build root

package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// No test here is parallel: sync(2) waits for every pool on the machine, and other tests hang theirs.

func TestSyncCommitsEveryPool(t *testing.T) {
	pools := []*harness.Pool{harness.NewPool(t, "rs:2,1", 3), harness.NewPool(t, "mirror:2", 2)}
	for _, p := range pools {
		p.Mount()
		p.Must(os.WriteFile(p.In("file"), []byte("precious"), 0o644))
	}
	pools[0].Shell(`setpriv --reuid 65534 --regid 65534 --clear-groups sync`)
	for _, p := range pools {
		p.Kill()
	}
	for _, p := range pools {
		p.Mount()
		p.Check(harness.Files{"file": []byte("precious")})
	}
}

func TestSyncCommitsMappedPages(t *testing.T) {
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Mount()
	want := harness.Random(1, 32*harness.MiB)
	f, err := os.Create(p.In("mapped"))
	p.Must(err)
	p.Must(f.Truncate(int64(len(want))))
	mapped, err := unix.Mmap(int(f.Fd()), 0, len(want), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	p.Must(err)
	p.Must(f.Close())
	copy(mapped, want)
	unix.Sync()
	p.Kill()
	p.Must(unix.Munmap(mapped))
	p.Mount()
	p.Check(harness.Files{"mapped": want})
}

func TestSyncOfAnIdlePoolTouchesNoDisk(t *testing.T) {
	p := poolToLeaveIdle(t)
	p.Remount()
	p.Status()
	touched := watchFiles(t, p)
	if unix.Sync(); touched() {
		t.Error("sync touched the disks of an idle pool")
	}
	p.Must(os.Mkdir(p.In("change"), 0o755))
	if unix.Sync(); !touched() {
		t.Error("sync left a change uncommitted")
	}
}

// syncLoops counts the loop devices through which a pool hears of sync(2). A superblock would keep its device.
func syncLoops(p *harness.Pool, id string) (count int) {
	paths, err := filepath.Glob("/sys/block/loop*/loop/backing_file")
	p.Must(err)
	for _, path := range paths {
		if name, _ := os.ReadFile(path); strings.Contains(string(name), "lrcfs-sync:"+id) {
			count++
		}
	}
	return count
}

func poolID(p *harness.Pool) string {
	return strings.TrimPrefix(strings.TrimSpace(p.Shell(`findmnt -no SOURCE "$1"`, p.Mnt)), "lrcfs:")
}

func TestLoopDeviceGoesWithTheMount(t *testing.T) {
	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	id := poolID(p)
	await := func(want int) {
		t.Helper()
		p.Await(func() error {
			if got := syncLoops(p, id); got != want {
				return fmt.Errorf("the pool has %d loop devices, want %d", got, want)
			}
			return nil
		})
	}
	await(1)
	p.Kill()
	await(0)
	p.Mount()
	await(1)
	p.Unmount()
	await(0)
	p.Mount("--read-only")
	await(0)
}

func TestMountWorksWithoutLoopDevices(t *testing.T) {
	p := harness.NewPool(t, "mirror:2", 2)
	said := p.Shell(`unshare --mount sh -ec '
		mount --bind /dev/null /dev/loop-control
		"$1" mount "$2" "$3"
		echo precious >"$3/file"
		"$1" unmount "$3" >/dev/null' - "$@" 2>&1`, harness.Binary(), p.Disks[0], p.Mnt)
	if said != "" {
		t.Errorf("mounting said %q", said)
	}
	p.Mount()
	p.Check(harness.Files{"file": []byte("precious\n")})
}
