//go:build long

package integration

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// The damage is there before the mount, which has no index to lean on and a journal to replay.
func TestMountReadsAroundADestroyedFile(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,1", 3)
	log := rootOf(p).Log[0]
	p.Flip(filepath.Join(p.Disks[holders(p, log)[0]], log.Name()), 20)
	p.Report(0, "scrub", p.Mnt) // which mends by way of a checkpoint
	files["journalled"] = harness.Random(1, 50*harness.KiB)
	p.Write(harness.Files{"journalled": files["journalled"]})
	p.Kill()
	p.Shell(`mkdir crashed; cp -a d? crashed`)

	root := rootOf(p)
	for _, victim := range []string{
		p.Fragments(0)[0], p.Path("d0/label"), p.Path("d0/state/root"),
		filepath.Join(p.Disks[holders(p, *root.Journal)[0]], root.Journal.Name()),
		filepath.Join(p.Disks[holders(p, *root.Checkpoint)[0]], root.Checkpoint.Name()),
	} {
		for _, damage := range []string{`shred --iterations=0 --zero --exact "$1"`, `truncate -s 30 "$1"`} {
			t.Logf("%s with %s", damage, victim)
			p.Shell(`rm -r d? index; cp -a crashed/* .; `+damage, victim)
			rotten := map[string][]byte{victim: contents(p.Sandbox, victim)}
			p.Mount("--no-auto-repair")
			p.Check(files)
			p.Report(0, "scrub", p.Mnt)
			if left := stillRotten(t, rotten); len(left) > 0 && len(contents(p.Sandbox, victim)) == len(rotten[victim]) {
				t.Errorf("%s was not mended", victim)
			}
			p.ScrubsClean(p.Mnt)
			p.Unmount()
		}
	}
}

func TestFlippedBitsInTheIndex(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Mount()
	p.Shell(`mkdir mnt/many; for i in {1..400}; do echo $i >mnt/many/$i; done`)
	files := harness.Files{}
	for i := 1; i <= 400; i++ {
		files[fmt.Sprint("many/", i)] = fmt.Appendln(nil, i)
	}
	p.Unmount()
	random := rand.New(rand.NewPCG(1, 2))
	flip := func(bytes int) {
		for path, size := range harness.FilesUnder(p.Index) {
			for i := 0; i < bytes && strings.HasSuffix(path, ".db"); i++ {
				p.Flip(path, random.Int64N(size))
			}
		}
	}
	for round := range 8 {
		// Under a daemon, the pages that it has yet to load are still on the disk.
		flip(1 << round * (round % 2))
		p.Mount()
		p.Daemon().Signal(syscall.SIGSTOP) // or each new index would be damaged in turn
		flip(1 << round * (1 - round%2))
		p.Daemon().Signal(syscall.SIGCONT)
		p.Shell(`echo doomed >mnt/doomed; sync mnt/doomed; rm mnt/doomed`)
		p.Lrcfs("compact", p.Mnt).Exits(0)
		p.Check(files)
		p.Shell(`test "$(ls mnt/many | wc -l)" = 400`)
		p.Unmount()
	}
	p.DeleteIndex()
	p.Mount()
	p.Check(files)
	p.ScrubsClean(p.Mnt)
}
