//go:build root

package integration

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestPoolsOfEveryFormatOpen(t *testing.T) {
	t.Parallel()
	dir, err := filepath.Abs("../testdata/pools")
	archives, _ := filepath.Glob(filepath.Join(dir, "format-*.tar.gz"))
	if err != nil || len(archives) == 0 {
		t.Fatalf("there are no pools in %s: %v", dir, err)
	}
	for _, archive := range archives {
		for _, lost := range [][]int{nil, {0, 1, 9}} {
			t.Run(fmt.Sprint(filepath.Base(archive), " without ", lost), func(t *testing.T) {
				t.Parallel()
				p := harness.NewDisks(t, 10)
				p.Shell(`tar -xf "$1"`, archive)
				p.Destroy(lost...)
				p.Mount()
				p.Shell(`cd mnt; "$1/describe" | diff ../description -`, dir)

				files := harness.Assorted("dir/new")
				p.Write(files)
				p.Remount()
				p.Check(files)
				p.Shell(`cd mnt; grep -aE '^[0-9a-f]{64} ' ../description | sha256sum --check --quiet`)
				if lost == nil {
					p.ScrubsClean(p.Mnt)
				}
			})
		}
	}
}

func TestPoolWithAnOldCopyOpens(t *testing.T) {
	t.Parallel()
	unpack := func(t *testing.T) *harness.Pool {
		p := harness.NewDisks(t, 3)
		p.Shell(`tar -xf "$1/testdata/pools/feature-old-copies.tar.gz"`, p.Checkout())
		return p
	}
	readsWhole := func(p *harness.Pool) {
		p.Shell(`cd mnt; "$1/testdata/pools/describe" | diff ../description -`, p.Checkout())
	}
	const oldCopy = 0 // the disk that has it

	t.Run("needs the old copy", func(t *testing.T) {
		t.Parallel()
		p := unpack(t)
		p.Destroy(oldCopy)
		p.Mount("--read-only")
		p.Run("cat", p.In("file")).Exits(1).Says("input/output error")
	})
	t.Run("reads whole before any repair", func(t *testing.T) {
		t.Parallel()
		p := unpack(t)
		p.Mount("--read-only")
		readsWhole(p)
	})
	t.Run("repairs", func(t *testing.T) {
		t.Parallel()
		p := unpack(t)
		p.Mount("--no-auto-repair")
		p.Report(0, "repair", p.Mnt)
		p.ScrubsClean(p.Mnt)
		p.Unmount()
		for lost := range p.Disks {
			p.DeleteIndex()
			p.Unplug(lost)
			p.Mount("--read-only")
			readsWhole(p)
			p.Unmount()
			p.Replug(lost)
		}
	})
}
