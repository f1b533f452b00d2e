//go:build long

package integration

import (
	"slices"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestInterruptedRepairResumes(t *testing.T) {
	t.Parallel()
	for name, interrupt := range map[string]func(p *harness.Pool, repair *harness.Process){
		"a second disk dies": func(p *harness.Pool, repair *harness.Process) {
			p.Destroy(1)
			repair.Wait().Exits(3)
			p.Mkdir("d1")
		},
		"the daemon is killed": func(p *harness.Pool, repair *harness.Process) {
			p.WriteFile(p.In("commit"), nil) // as the timer does every 5 s
			p.Kill()
			repair.Wait().Exits(1)
			p.Mount("--no-auto-repair")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := harness.NewPool(t, "rs:3,2", 5, "--size", "80M") // for many small segments
			p.Mount("--no-auto-repair")
			files := harness.Files{"file": harness.Random(1, 45*harness.MiB)}
			p.Write(files)
			p.Seal()
			all := len(p.Fragments(0))
			p.Destroy(0)
			p.Mkdir("d0")
			p.AwaitMissing(0)

			const finished = `find d0/fragments -type f ! -name '*.new' -printf '%p %i %T@\n' || true`
			repair := p.Start(harness.Binary(), "repair", "--limit", "20MiB", p.Mnt)
			var early []string
			p.Await(func() error {
				early = strings.Split(strings.TrimSpace(p.Shell(finished)), "\n")
				return errIf(len(early) < all/3, "%d of %d fragments are rebuilt", len(early), all)
			})
			interrupt(p, repair)

			p.Report(0, "repair", p.Mnt)
			now, again := p.Shell(finished), 0
			for _, fragment := range early {
				if !strings.Contains(now, fragment) {
					again++
				}
			}
			if again > 1 { // the newest may not have been recorded
				t.Errorf("%d of the %d fragments that were rebuilt were written again", again, len(early))
			}
			p.Remount()
			p.Check(files)
			p.ScrubsClean(p.Mnt)
		})
	}
}

func TestFlappingDiskIsNotRebuiltElsewhere(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,1", 4) // so there is a spare
	p.Unmount()
	p.Mount()
	flapping := slices.IndexFunc([]int{0, 1, 2, 3}, func(disk int) bool { return p.FragmentBytes(disk) > 0 })
	fragments := p.Shell(listFragments)
	for range 3 {
		p.Unplug(flapping)
		p.AwaitMissing(flapping)
		p.Replug(flapping)
		p.AwaitMissing()
	}
	p.AwaitState("healthy")
	if now := p.Shell(listFragments); now != fragments {
		t.Errorf("fragments were rewritten. Before:\n%s\nAfter:\n%s", fragments, now)
	}
	p.Check(files)
}

// listFragments prints what changes when a fragment is written again.
const listFragments = `find d?/fragments -type f -printf '%p %i %T@\n' | sort`
