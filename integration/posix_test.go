package integration

import (
	"maps"
	"slices"
	"testing"

	"github.com/hanwen/go-fuse/v2/posixtest"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// healthyAndDegraded runs a test on a mounted pool with all its disks, and on one with a disk out.
func healthyAndDegraded(t *testing.T, test func(t *testing.T, p *harness.Pool), mountFlags ...string) {
	for _, state := range []string{"healthy", "degraded"} {
		t.Run(state, func(t *testing.T) {
			p := harness.NewPool(t, "lrc:4,2,1", 7)
			p.Mount(mountFlags...)
			if state == "degraded" {
				p.Unplug(0)
			}
			p.AwaitState(state)
			test(t, p)
			p.Unmount()
		})
	}
}

func TestPosixSuite(t *testing.T) {
	healthyAndDegraded(t, func(t *testing.T, p *harness.Pool) {
		for _, name := range slices.Sorted(maps.Keys(posixtest.All)) {
			if name == "FcntlFlockLocksFile" {
				// It wants a process's locks to conflict with each other, against POSIX, and fails on ext4.
				continue
			}
			dir := p.Mkdir("mnt/" + name)
			t.Run(name, func(t *testing.T) {
				t.Cleanup(func() {
					if t.Skipped() {
						t.Error("a skip counts as a failure")
					}
				})
				posixtest.All[name](t, dir)
			})
		}
	})
}

func TestPosixLikeTheHost(t *testing.T) {
	compareWithHost(t, map[string]func(*twin){
		"names":   namesScenario,
		"renames": renamesScenario,
		"orphans": orphansScenario,
		"times":   timesScenario,
		"holes":   holesScenario,
		"xattrs":  xattrsScenario,
		"mmap":    mmapScenario,
		"appends": appendsScenario,
		"locks":   locksScenario,
	})
}

// compareWithHost plays each scenario in a pool and on the host. What they observe
// must agree, and so must the trees that they leave, before and after a remount.
func compareWithHost(t *testing.T, scenarios map[string]func(*twin), mountFlags ...string) {
	healthyAndDegraded(t, func(t *testing.T, p *harness.Pool) {
		var played []twins
		for _, name := range slices.Sorted(maps.Keys(scenarios)) {
			t.Run(name, func(t *testing.T) {
				pair := newTwins(t, p, name)
				pair.do(scenarios[name])
				pair.do((*twin).noteTree)
				played = append(played, pair)
			})
		}
		p.Remount()
		for _, pair := range played {
			pair[0].t, pair[1].t = t, t
			pair.do((*twin).noteTree)
		}
	}, mountFlags...)
}
