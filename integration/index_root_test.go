//go:build root

package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestIndexLeavesAFilesystemThatFails(t *testing.T) {
	t.Parallel()
	const fill = `for bs in 1M 4k 4k; do sync -f ssd; dd if=/dev/zero bs=$bs >>ssd/hog || true; done; sync -f ssd`
	const remount = `umount ssd; mount -o loop image ssd`
	for name, c := range map[string]struct{ kind, size, harm, cure string }{
		"full btrfs":     {"btrfs", "130M", fill, `rm ssd/hog; sync -f ssd`},
		"full ext4":      {"ext4", "8M", fill, `rm ssd/hog`},
		"xfs shut down":  {"xfs", "320M", `xfs_io -x -c shutdown ssd`, remount},
		"read-only ext4": {"ext4", "8M", `mount -o remount,abort ssd`, remount},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := harness.NewPool(t, "rs:2,1", 3)
			p.Shell(`mkdir ssd; truncate -s $2 image; mkfs.$1 -q image; mount -o loop image ssd`, c.kind, c.size)
			p.Index = p.Path("ssd/index")
			p.Mount()
			files := harness.Assorted("files")
			p.Write(files)
			p.Remount()
			p.Shell(c.harm)

			p.Shell(`mkdir mnt/later; touch mnt/later/a-long-name-to-make-the-index-grow-{1..1000}; sync mnt/later`)
			moved := awaitMovedIndex(t, p)
			p.Lrcfs("status", p.Mnt).Exits(0).Says(moved, "moved here")
			p.Check(files)
			p.Unmount()

			if c.harm == fill {
				p.Shell(fill) // the index has made room by leaving
			}
			p.Mount()
			p.Check(files)
			p.Unmount()

			p.Shell(c.cure)
			p.Mount()
			if status := p.Status(); filepath.Dir(status.Index) != p.Index || status.IndexReason != "" {
				t.Errorf("the index did not come back: %+v", status)
			}
			p.Shell(`test ! -e "$1"; test "$(ls mnt/later | wc -l)" = 1000`, moved)
			p.Check(files)
			p.ScrubsClean(p.Mnt)
		})
	}
}

func awaitMovedIndex(t *testing.T, p *harness.Pool) (dir string) {
	p.Await(func() error {
		if dir = p.Status().Index; strings.HasPrefix(dir, p.Index) {
			return fmt.Errorf("the index is still in %s", dir)
		}
		return nil
	})
	t.Cleanup(func() { p.Must(os.RemoveAll(dir)) })
	return dir
}

func TestIndexIsNotRebuiltOnABareMountPoint(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Shell(`mkdir ssd; mount -t tmpfs drive ssd`)
	p.Index = p.Path("ssd/index")
	p.Mount("--read-only")
	p.Shell(`umount --lazy ssd`)
	awaitMovedIndex(t, p)
	p.Shell(`ls mnt; test ! -e ssd/index`)
	p.Unmount()
}

func TestMountTellsAReadOnlyIndexDirFromAMistypedOne(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Shell(`mkdir ssd; mount -t tmpfs drive ssd; mkdir ssd/index; mount -o remount,ro ssd; touch file`)
	for _, mistyped := range []string{"ssd/indx", "file", "file/index"} {
		p.ChangesNothing(p.Disks, func() {
			p.Lrcfs("mount", "--foreground", "--index-dir", mistyped, "d0", "mnt").Exits(1).Says("--index-dir")
		})
	}
	p.Index = p.Path("ssd/index")
	p.Mount()
	awaitMovedIndex(t, p)
	p.Lrcfs("status", p.Mnt).Exits(0).Says("read-only file system")
	p.Unmount()
}
