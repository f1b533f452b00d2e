package integration

import (
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	s := harness.NewSandbox(t)
	scratch := s.Mkdir("tmp")
	s.Setenv("TMPDIR", scratch)
	s.ChangesNothing([]string{s.Dir}, func() {
		s.Lrcfs("demo").Exits(0).Says("lrc:6,2,2", "degraded", "identical", "repair", "scrub", "healthy")
		if left := harness.MountsUnder(s.Dir); len(left) != 0 {
			t.Fatalf("the demo left %q mounted", left)
		}
	})
}

func TestDemoLeavesAPoolToBreak(t *testing.T) {
	t.Parallel()
	s := harness.NewSandbox(t)
	result := s.Lrcfs("demo", "play ground").Exits(0)
	mounts := harness.MountsUnder(s.Path("play ground"))
	if len(mounts) != 1 {
		t.Fatalf("want one mount, have %q: %s", mounts, result)
	}
	mnt := mounts[0]
	s.Adopt(mnt)
	result.Says("lrcfs unmount")
	if report := s.ScrubsClean(mnt); report.BytesChecked == 0 || len(harness.FilesUnder(mnt)) == 0 {
		t.Errorf("the pool is empty: %+v", report)
	}
	s.Lrcfs("unmount", mnt).Exits(0)
}

func TestDemoRefusesADirectoryWithFiles(t *testing.T) {
	t.Parallel()
	s := harness.NewSandbox(t)
	s.WriteFile(s.Path("mine/d7/precious"), []byte("the demo deletes its own d7"))
	s.ChangesNothing([]string{s.Dir}, func() {
		s.Lrcfs("demo", "mine").Exits(1).Says("mine", "empty")
	})
}
