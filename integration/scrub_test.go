package integration

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestScrubMendsFlippedBytes(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, path string
		offset     int64
	}{
		{"fragment header", "fragments", 20},
		{"fragment data", "fragments", 5*4096 + 77},
		{"metadata", "metadata", 20},
		{"root record", "state/root", 20},
		{"label", "label", 30},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			p, files := filledPool(t, "rs:2,2", 4)
			p.ScrubsClean(p.Mnt)
			rotten := rot(t, p, c.path, c.offset)

			if report := p.Report(3, "scrub", "--no-repair", p.Mnt); report.ErrorsFound == 0 || report.ErrorsRepaired != 0 {
				t.Errorf("scrub --no-repair: %+v", report)
			}
			switch left := stillRotten(t, rotten); {
			case c.path == "state/root" || c.path == "metadata":
				// The root and the journal are replaced in the course of any work.
				maps.Copy(rotten, rot(t, p, c.path, c.offset+1))
			case len(left) != len(rotten):
				t.Errorf("scrub --no-repair left only %q as they were, of %d files", left, len(rotten))
			}

			if report := p.Report(0, "scrub", p.Mnt); report.ErrorsFound == 0 || report.ErrorsRepaired != report.ErrorsFound {
				t.Errorf("scrub: %+v", report)
			}
			if left := stillRotten(t, rotten); len(left) != 0 {
				t.Errorf("scrub did not mend %q", left)
			}
			p.ScrubsClean(p.Mnt)
			p.Unmount()
			p.DeleteIndex()
			p.Mount()
			p.Check(files)
			p.AwaitMissing()
		})
	}
}

// rot flips a byte in each file at or under path, on the first disk that has one long enough.
// It returns what those files now hold up to and including that byte, since a log may grow.
func rot(t *testing.T, p *harness.Pool, path string, offset int64) map[string][]byte {
	t.Helper()
	rotten := map[string][]byte{}
	for _, disk := range p.Disks {
		for file, size := range harness.FilesUnder(filepath.Join(disk, path)) {
			if size > offset {
				p.Flip(file, offset)
				rotten[file] = contents(p.Sandbox, file)[:offset+1]
			}
		}
		if len(rotten) > 0 {
			return rotten
		}
	}
	t.Fatalf("no disk has %d bytes in %s", offset, path)
	return nil
}

// stillRotten returns the files that have been neither rewritten nor retired.
func stillRotten(t *testing.T, rotten map[string][]byte) (left []string) {
	t.Helper()
	for file, start := range rotten {
		now, err := os.ReadFile(file)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			t.Fatal(err)
		}
		if bytes.HasPrefix(now, start) {
			left = append(left, file)
		}
	}
	return left
}

func contents(s *harness.Sandbox, path string) []byte {
	data, err := os.ReadFile(path)
	s.Must(err)
	return data
}

// Damage erases its block alone, so it may be on more disks than the code tolerates losing.
func TestScatteredRotOnEveryDisk(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "lrc:6,2,2", 10)
	p.Unmount()
	originals := map[string][]byte{}
	for disk := range p.Disks {
		fragment := p.Fragments(disk)[0]
		originals[fragment] = contents(p.Sandbox, fragment)
		p.Flip(fragment, int64(1+3*disk)*4096+100)
	}

	p.Mount("--read-only")
	p.Check(files)
	p.Unmount()

	report := p.Report(0, "scrub", p.Disks[4])
	if report.ErrorsFound != 10 || report.ErrorsRepaired != 10 || report.BytesChecked < p.FragmentBytes() {
		t.Errorf("ten blocks were bad in %d bytes of fragments: %+v", p.FragmentBytes(), report)
	}
	for fragment, original := range originals {
		p.Must(harness.Holds(fragment, original))
	}
}

func TestScrubRestoresDeletedTruncatedAndSwappedFragments(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]string{
		"deleted":   `rm "$1" "$2"`,
		"truncated": `truncate -s 0 "$1"; truncate -s -1 "$2"`,
		"swapped":   `mv "$1" held; mv "$2" "$1"; mv held "$2"`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, files := filledPool(t, "rs:2,2", 4)
			a, b := p.Fragments(0)[0], p.Fragments(1)[0]
			wasA, wasB := contents(p.Sandbox, a), contents(p.Sandbox, b)
			p.Unmount()
			p.Shell(script, a, b)
			p.Mount("--no-auto-repair")
			p.Check(files)
			p.Report(0, "scrub", p.Mnt)
			p.Must(harness.Holds(a, wasA))
			p.Must(harness.Holds(b, wasB))
		})
	}
}

func TestDamageThatAReadMeetsIsMendedInTheBackground(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,1", 3)
	p.Unmount()
	fragment := p.Fragments(0)[0]
	original := contents(p.Sandbox, fragment)
	p.Flip(fragment, 100*4096)
	p.Mount()
	p.Check(files)
	p.Await(func() error { return harness.Holds(fragment, original) })
	p.AwaitState("healthy")
}

func TestRotBeyondToleranceCostsOnlyItsOwnFile(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	files := harness.Files{}
	for i, name := range []string{"a", "b", "c"} {
		files[name] = harness.Random(uint64(i), 100*harness.KiB)
	}
	p.Write(files)
	p.Unmount()
	for disk := range p.Disks {
		p.Flip(p.Fragments(disk)[0], 150*harness.KiB) // the middle of b
	}

	p.Mount()
	want := []string{"b"}
	if got := unreadable(t, p, files); !slices.Equal(got, want) {
		t.Errorf("unreadable: %q, want %q", got, want)
	}
	if got := p.Report(4, "scrub", p.Mnt).DamagedFiles; !slices.Equal(got, want) {
		t.Errorf("scrub lists %q, want %q", got, want)
	}
	p.AwaitState("damaged")
}
