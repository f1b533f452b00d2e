//go:build long

package integration

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// These tests have the machine to themselves: none is parallel.

func TestStoryAtFullSize(t *testing.T) {
	p := harness.NewPool(t, "lrc:6,2,2", 10)
	p.Allow(30 * time.Minute)
	p.UseGo()
	source := filepath.Join(strings.TrimSpace(p.Shell(`go env GOROOT`)), "src")
	// The status is promised within three seconds.
	story{p, t, source}.play(4*harness.GiB, func() { time.Sleep(3 * time.Second) })
}

func TestKillThenLoseAnyThreeDisks(t *testing.T) {
	var losses [][]int
	for a := range 10 {
		for b := range a {
			for c := range b {
				losses = append(losses, []int{a, b, c})
			}
		}
	}
	killThenLose(t, losses)
}

func TestCopyOfTenGiBStaysUnder300MB(t *testing.T) {
	p := harness.NewPool(t, "lrc:6,2,2", 10)
	p.Allow(30 * time.Minute)
	p.Mount()
	writeStream(p.Sandbox, p.In("large"), 1, 10*harness.GiB)
	p.Seal()
	peak := p.Daemon().PeakMemory()
	t.Logf("the daemon peaked at %d MB", peak/1e6)
	if peak >= 300e6 {
		t.Error("want under 300 MB")
	}

	held := p.FragmentBytes()
	p.Shell(`cp mnt/large mnt/clone`)
	p.Seal()
	if grown := p.FragmentBytes() - held; grown != 0 {
		t.Errorf("cp inside the pool took %d bytes", grown)
	}
}

func TestOverwritesOfOneGiBStayUnderTwoAndAHalf(t *testing.T) {
	p := harness.NewPool(t, "lrc:6,2,2", 10)
	p.Allow(30 * time.Minute)
	p.Mount()
	started := time.Now()
	want := overwriteTenTimes(p, harness.GiB, func() {
		data := p.FragmentBytes() * 6 / 10
		t.Logf("%d MiB before parity, after a pass of %v", data/harness.MiB, time.Since(started).Round(time.Millisecond))
		if data >= 5*harness.GiB/2 {
			t.Error("want under 2.5 GiB")
		}
		started = time.Now()
	})
	p.Remount()
	p.Check(want)
}

func TestNinetyPercentOfTwoGiBDisksIsUsable(t *testing.T) {
	p := harness.NewPool(t, "lrc:4,2,1", 7, "--size", "2GiB")
	p.Allow(30 * time.Minute)
	const ideal = 4 * 2 * harness.GiB
	if taken := fillEmptyAndRefill(t, p, 2*harness.GiB); taken < ideal*9/10 {
		t.Errorf("the pool took %d bytes, %.1f%% of its raw space less parity", taken, 100*float64(taken)/ideal)
	}
}
