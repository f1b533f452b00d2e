package integration

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// poolOnADrive returns a mounted pool with some sealed files. Its first disk, which has data, is on the drive.
func poolOnADrive(t *testing.T) (*harness.Pool, *harness.Drive, harness.Files) {
	t.Helper()
	p, files := filledPool(t, "rs:2,2", 4)
	p.Unmount()
	drive := p.Drive(0)
	p.Mount()
	return p, drive, files
}

func TestWritesGoAroundAReadOnlyDisk(t *testing.T) {
	t.Parallel()
	p, drive, before := poolOnADrive(t)
	p.WriteFile(p.In("journalled"), []byte("opens a segment and a journal"))
	drive.Set(harness.ReadOnly)
	during := harness.Assorted("during")
	p.Write(during)
	if disk := p.AwaitDisk(0, "read-only"); !strings.Contains(disk.Reason, "read-only file system") ||
		disk.WriteErrors == 0 {
		t.Errorf("status does not say why: %+v", disk)
	}
	p.Lrcfs("status", p.Mnt).Exits(3).Says(p.Disks[0], "refuses writes")
	p.Remount()
	p.Check(before, during)

	drive.Set(harness.Sound)
	p.AwaitState("healthy")
	p.ScrubsClean(p.Mnt)
}

func TestDiskThatFailsEveryOtherRequest(t *testing.T) {
	t.Parallel()
	p, drive, before := poolOnADrive(t)
	drive.Set(harness.Flaky)
	p.Check(before)
	during := harness.Assorted("during")
	p.Write(during)
	p.Lrcfs("status", p.Mnt).Exits(3).Says(p.Disks[0], "input/output error")

	// Once it has refused a write, it is only given a trial now and then.
	_, changes := drive.Requests()
	for i := range 200 {
		p.WriteFile(p.In(fmt.Sprint("small/", i)), []byte("one commit each"))
	}
	if _, now := drive.Requests(); now-changes > 40 {
		t.Errorf("200 commits asked %d changes of the failing disk", now-changes)
	}
	p.Remount()
	p.Check(before, during)

	drive.Set(harness.Sound)
	p.AwaitDisk(0, "online")
	p.Report(0, "repair", p.Mnt)
	p.ScrubsClean(p.Mnt)
}

// The drive never answers again before the pool is unmounted, so whatever waited for it would fail the test.
func TestHungDisk(t *testing.T) {
	t.Parallel()
	p, drive, before := poolOnADrive(t)
	p.WriteFile(p.In("journalled"), []byte("opens a segment and a journal"))
	drive.Signal(syscall.SIGSTOP)

	during := harness.Files{}
	var crowd errgroup.Group
	for i := range 100 {
		name, data := fmt.Sprint("during/", i), harness.Random(uint64(i), 100*harness.KiB)
		during[name] = data
		crowd.Go(func() error { return harness.WriteSynced(p.In(name), data) })
	}
	p.Check(before)
	p.Status()
	p.Must(crowd.Wait())
	p.AwaitDisk(0, "hung")
	p.Lrcfs("status", p.Mnt).Exits(3).Says("does not answer")

	p.WriteFile(p.In("bulk"), make([]byte, 64*harness.MiB))
	threads, memory := p.Daemon().Threads(), p.Daemon().PeakMemory()
	if threads > 150 || memory > 300*harness.MiB && harness.BuildFlags() == nil {
		t.Errorf("the daemon has %d threads, and had %d MiB", threads, memory/harness.MiB)
	}
	p.Lrcfs("unmount", p.Mnt).Exits(0)

	drive.Signal(syscall.SIGCONT)
	p.Daemon().Wait().Exits(0)
	p.Mount()
	p.Check(before, during)
	p.AwaitState("healthy")
	p.ScrubsClean(p.Mnt)
}

// smallReads reads scattered blocks of a file past the kernel's cache, and returns how long each took.
func smallReads(p *harness.Pool, name string, want []byte, count int) (took []time.Duration) {
	f, err := os.OpenFile(p.In(name), os.O_RDONLY|unix.O_DIRECT, 0)
	p.Must(err)
	defer f.Close()
	block, random := make([]byte, 4*harness.KiB), harness.Stream(uint64(count))
	for range count {
		off := int(random.Uint64()%uint64(len(want)/len(block))) * len(block)
		began := time.Now()
		_, err := f.ReadAt(block, int64(off))
		took = append(took, time.Since(began))
		p.Must(err)
		p.Must(errIf(!slices.Equal(block, want[off:off+len(block)]), "wrong bytes at %d", off))
	}
	return took
}

func TestReadsGoAroundASlowDisk(t *testing.T) {
	t.Parallel()
	p, drive, files := poolOnADrive(t)
	name := slices.MaxFunc(files.Names(), func(a, b string) int { return len(files[a]) - len(files[b]) })
	const count = 400
	requestsOf := func(work func()) int {
		reads, changes := drive.Requests()
		work()
		readsNow, changesNow := drive.Requests()
		return readsNow - reads + changesNow - changes
	}
	read := func() { smallReads(p, name, files[name], count) }
	// How many it gets is a matter of time: on a busy machine, a drive behind FUSE is slow already.
	if requestsOf(read) == 0 {
		t.Fatal("the disk has half of the data, but got no read")
	}

	drive.Set(harness.Delay(300 * time.Millisecond))
	if slow := requestsOf(read); slow > count/10 {
		t.Errorf("the slow disk was given %d of %d reads", slow, count)
	}
}

func TestCommitsGoAroundASlowDisk(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	drives := []*harness.Drive{p.Drive(0), p.Drive(1), p.Drive(2)}
	p.Mount()
	commit := func(times int) {
		for range times {
			p.WriteFile(p.In("file"), []byte("one commit"))
		}
	}
	commit(1)
	disk := holders(p, *rootOf(p).Journal)[0]
	drives[disk].Set(harness.Delay(100 * time.Millisecond))
	p.Await(func() error {
		commit(1)
		return errIf(slices.Contains(holders(p, *rootOf(p).Journal), disk), "the journal is still on the slow disk")
	})
	_, before := drives[disk].Requests()
	commit(100)
	if _, after := drives[disk].Requests(); after-before > 20 {
		t.Errorf("100 commits made %d requests of the slow disk", after-before)
	}
}

// BenchmarkSlowDisk puts every disk on a drive that takes a while for a request, and then makes one 50 times slower.
func BenchmarkSlowDisk(b *testing.B) {
	for _, usual := range []time.Duration{500 * time.Microsecond, 4 * time.Millisecond} {
		b.Run(usual.String(), func(b *testing.B) { benchmarkSlowDisk(b, usual) })
	}
}

func benchmarkSlowDisk(b *testing.B, usual time.Duration) {
	p := harness.NewPool(b, "rs:4,2", 6)
	p.Allow(10 * time.Minute)
	data := harness.Random(1, 128*harness.MiB)
	p.Mount()
	p.WriteFile(p.In("file"), data)
	p.Unmount()
	var drives []*harness.Drive
	for disk := range p.Disks {
		drives = append(drives, p.Drive(disk))
		drives[disk].Set(harness.Delay(usual))
	}
	p.Mount()
	measure := func() (p99, commit, bulk float64) {
		took := slices.Sorted(slices.Values(smallReads(p, "file", data, 2000)))
		began := time.Now()
		for i := range 100 {
			p.WriteFile(p.In(fmt.Sprint("small/", i)), data[:100])
		}
		committed := time.Now()
		p.WriteFile(p.In("bulk"), data)
		return took[len(took)*99/100].Seconds(), committed.Sub(began).Seconds(), time.Since(committed).Seconds()
	}
	for b.Loop() {
		drives[0].Set(harness.Delay(usual))
		p99, commit, bulk := measure()
		drives[0].Set(harness.Delay(50 * usual))
		measure() // in which the disk is found out
		slowP99, slowCommit, slowBulk := measure()
		b.ReportMetric(p99*1000, "healthy-p99-ms")
		b.ReportMetric(slowP99/p99, "read-p99-ratio")
		b.ReportMetric(slowCommit/commit, "commit-time-ratio")
		b.ReportMetric(slowBulk/bulk, "bulk-time-ratio")
	}
}
