package integration

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestSegmentsWithNothingLiveAreFreed(t *testing.T) {
	t.Parallel()
	p, kept := filledPool(t, "rs:2,1", 3)
	keptBytes := p.FragmentBytes()
	for _, free := range []string{`rm mnt/doomed`, `truncate -s 0 mnt/doomed`, `touch mnt/empty; mv mnt/empty mnt/doomed`} {
		p.WriteFile(p.In("doomed"), harness.Random(1, 5*harness.MiB))
		p.Seal()
		if p.FragmentBytes() < keptBytes+5*harness.MiB {
			t.Fatal("the sealed file is not in fragments")
		}
		p.Shell(free + `; sync mnt`)
		awaitFragmentBytes(p, keptBytes)
	}
	p.Remount()
	p.Check(kept)
}

func awaitFragmentBytes(p *harness.Pool, atMost int64) {
	p.Await(func() error {
		if got := p.FragmentBytes(); got > atMost {
			return fmt.Errorf("the disks hold %d bytes of fragments, want %d at most", got, atMost)
		}
		return nil
	})
}

func TestCompactGivesSpaceBack(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Mount()
	files := harness.Files{}
	for i := range 40 {
		files[fmt.Sprintf("%02d", i)] = harness.Random(uint64(i), 512*harness.KiB)
	}
	p.Write(files)
	p.Seal()
	for i, name := range files.Names() {
		if i%4 != 0 {
			p.Must(os.Remove(p.In(name)))
			delete(files, name)
		}
	}
	// A clone shares its extents, and must still share them afterwards.
	p.Shell(`cd mnt; for file in *; do cp $file $file.clone; done`)
	for _, name := range files.Names() {
		files[name+".clone"] = files[name]
	}
	const attributes = `stat -c '%n %i %h %s %b %y %z' mnt/*`
	p.Remount()
	before := p.Shell(attributes)

	p.Lrcfs("compact", p.Mnt).Exits(0)
	const live = 10 * 512 * harness.KiB
	awaitFragmentBytes(p, live*3/2*105/100)

	p.Kill()
	p.Destroy(1)
	p.DeleteIndex()
	p.Mount()
	p.Check(files)
	if after := p.Shell(attributes); after != before {
		t.Errorf("compaction changed attributes from\n%s\nto\n%s", before, after)
	}
}

func TestOverwritesDoNotPileUp(t *testing.T) {
	t.Parallel()
	const size = 8 * harness.MiB
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Mount()
	want := overwriteTenTimes(p, size, func() {})
	p.Lrcfs("compact", p.Mnt).Exits(0)
	awaitFragmentBytes(p, size*3/2*3/2)
	p.Remount()
	p.Check(want)
}

// overwriteTenTimes writes a file, and then ten times its size at random offsets in it.
func overwriteTenTimes(p *harness.Pool, size int, afterEachPass func()) harness.Files {
	const piece = 64 * harness.KiB
	data := harness.Random(1, size)
	p.WriteFile(p.In("file"), data)
	f, err := os.OpenFile(p.In("file"), os.O_WRONLY, 0)
	p.Must(err)
	defer f.Close()
	stream := harness.Stream(2)
	offsets := rand.New(stream)
	for range 10 {
		for range size / piece {
			at := offsets.IntN(size/piece) * piece
			_, _ = stream.Read(data[at : at+piece]) // never fails
			_, err := f.WriteAt(data[at:at+piece], int64(at))
			p.Must(err)
		}
		p.Must(f.Sync())
		afterEachPass()
	}
	return harness.Files{"file": data}
}

func TestFullPool(t *testing.T) {
	t.Parallel()
	const size = 128 * harness.MiB
	p := harness.NewPool(t, "rs:2,1", 3, "--size", "128 MiB")
	fillEmptyAndRefill(t, p, size)
}

// fillEmptyAndRefill fills a pool whose disks may each hold size bytes, and returns how much it took.
func fillEmptyAndRefill(t *testing.T, p *harness.Pool, size int64) int64 {
	p.Mount()
	promised := available(p)
	first := fill(t, p, "first")
	taken := int64(first.count) * fillerSize
	t.Logf("df promised %d MiB and the pool took %d MiB", promised/harness.MiB, taken/harness.MiB)
	if taken < promised*95/100 || available(p) > promised/20 {
		t.Errorf("df promised %d bytes; %d fitted, and it now promises %d", promised, taken, available(p))
	}
	checkCap(t, p, size)

	p.Unmount()
	p.DeleteIndex()
	p.Mount()
	first.check(p, 1)
	p.Lrcfs("compact", p.Mnt).Exits(0)

	for i := 1; i < first.count; i += 2 {
		p.Must(os.Remove(first.path(i)))
	}
	second := fill(t, p, "second")
	if deleted := first.count / 2; second.count*10 <= deleted*9 {
		t.Errorf("%d files were deleted, but only %d could be written again", deleted, second.count)
	}
	checkCap(t, p, size)
	p.Remount()
	first.check(p, 2)
	second.check(p, 1)
	p.ScrubsClean(p.Mnt)
	return taken
}

func checkCap(t *testing.T, p *harness.Pool, size int64) {
	t.Helper()
	for _, disk := range p.Disks {
		var used int64
		for _, bytes := range harness.FilesUnder(disk) {
			used += bytes
		}
		if used > size {
			t.Errorf("%s holds %d bytes, more than its size of %d", disk, used, size)
		}
	}
}

func TestWriterAtNinetyPercentIsNotRefused(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3, "--size", "96MiB")
	p.Mount()
	files := fillers{p.In("file"), int(available(p) * 9 / 10 / fillerSize)}
	for i := range files.count {
		p.Must(files.write(i))
	}
	// Random victims leave every segment partly live, so only compaction makes room.
	victims := rand.New(rand.NewPCG(1, 2))
	for range files.count {
		p.Must(files.write(victims.IntN(files.count)))
	}
	p.Remount()
	files.check(p, 1)
}

const fillerSize = harness.MiB

// fillers are numbered files of one size, whose contents follow from their numbers.
type fillers struct {
	prefix string
	count  int
}

func (f fillers) path(i int) string { return fmt.Sprint(f.prefix, i) }

func (f fillers) write(i int) error {
	return os.WriteFile(f.path(i), harness.Random(uint64(i), fillerSize), 0o644)
}

func (f fillers) check(p *harness.Pool, step int) {
	for i := 0; i < f.count; i += step {
		p.Must(harness.Holds(f.path(i), harness.Random(uint64(i), fillerSize)))
	}
}

// fill writes files until the pool answers ENOSPC. All it accepted must then be made durable.
func fill(t *testing.T, p *harness.Pool, name string) fillers {
	t.Helper()
	for f := (fillers{prefix: p.In(name)}); ; f.count++ {
		if err := f.write(f.count); errors.Is(err, syscall.ENOSPC) {
			p.Shell(`rm -f "$1"; sync mnt`, f.path(f.count))
			return f
		} else if err != nil {
			t.Fatalf("want success or ENOSPC: %v", err)
		}
	}
}

// available returns what df calls available.
func available(p *harness.Pool) int64 {
	var stat syscall.Statfs_t
	p.Must(syscall.Statfs(p.Mnt, &stat))
	return int64(stat.Bavail) * stat.Frsize
}
