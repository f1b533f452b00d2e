package integration

import (
	"fmt"
	"io"
	"os"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestStory(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "lrc:6,2,2", 10)
	source := p.Mkdir("src")
	for i := range 300 {
		dir := p.Mkdir(fmt.Sprintf("src/package%d/part%d", i%7, i%3))
		p.Must(os.WriteFile(fmt.Sprintf("%s/file%d", dir, i), harness.Random(uint64(i), i*i/3), 0o644))
	}
	p.Shell(`cd src; ln -s package0 symlink; ln package1/part1/file1 hardlink; chmod 750 package2`)

	story{p, t, source}.play(20*harness.MiB+123, func() { p.AwaitMissing(1, 4, 7) })
}

// A story takes a tree and a large file through the loss, return and repair of disks.
type story struct {
	*harness.Pool
	t      *testing.T
	source string // a directory named src
}

// play calls notice between breaking three disks and asking for the status.
func (s story) play(largeSize int64, notice func()) {
	writeStream(s.Sandbox, s.Path("large"), 1, largeSize)
	s.Mount()
	s.Shell(`cp -a "$1" mnt/; cp large mnt/; sync mnt/large`, s.source)

	s.Shell(`chmod 000 d1; mv d4 away`)
	s.Destroy(7)
	notice()
	s.Lrcfs("status", "mnt").Exits(3).Says("degraded", "missing", s.Disks[1], s.Disks[4], s.Disks[7], "permission",
		"lrcfs disk replace")
	s.Evict()
	s.compare()
	duringOutage := harness.Assorted("outage")
	s.Write(duringOutage)

	s.Unmount()
	s.MountDisks(s.Disks[:1])
	s.compare()
	s.Check(duringOutage)
	if s.Status().DegradedReads == 0 {
		s.t.Error("everything was read cold with three disks out, but degraded_reads is 0")
	}

	s.Shell(`mkdir d7`)
	s.ChangesNothing(s.Disks[7:8], func() {
		s.Shell(`chmod 755 d1; mv away d4`)
		s.AwaitMissing(7)
	})
	s.Lrcfs("repair", "mnt").Exits(0).Says("read", "wrote")
	s.ScrubsClean("mnt")
	if status := s.AwaitMissing(); status.Tolerance != 3 {
		s.t.Errorf("after the repair the tolerance is %d, want 3", status.Tolerance)
	}

	s.Destroy(0, 2, 9)
	s.AwaitMissing(0, 2, 9)
	s.Unmount()
	s.DeleteIndex()
	s.Mount()
	s.compare()
	s.Check(duringOutage)
	s.Unmount()
}

func (s story) compare() {
	s.t.Helper()
	s.Shell(`
		diff -r --no-dereference "$1" mnt/src
		cmp large mnt/large
		attributes() { (cd "$1"; find . -printf '%p %y %m %T@ %l\n' | sort); }
		diff <(attributes "$1") <(attributes mnt/src)`, s.source)
}

// writeStream makes a file of the first size bytes of a seed's stream, without holding them in memory.
func writeStream(s *harness.Sandbox, path string, seed uint64, size int64) {
	f, err := os.Create(path)
	s.Must(err)
	defer f.Close()
	_, err = io.CopyBuffer(struct{ io.Writer }{f}, io.LimitReader(harness.Stream(seed), size), make([]byte, harness.MiB))
	s.Must(err)
}
