package extract

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/internal/meta"
	"github.com/lrcfs/lrcfs/internal/segment"
)

// forged is a tree that no volume would make. All its data is 'x'.
type forged struct{ *meta.DB }

func (forged) Read(_ meta.Place, p []byte) ([]segment.Range, error) {
	for i := range p {
		p[i] = 'x'
	}
	return nil, nil
}

const (
	file = iota + 2
	subdirectory
	linkToVictim
	linkToParent
	fifo
	absent
)

// forge lists the entries in the top directory, and again in its subdirectory.
func forge(t *testing.T, victim string, entries []meta.Entry) forged {
	db, err := meta.Open(t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	must(t, db.Update(func(tx *meta.Tx) error {
		for number, mode := range map[uint64]uint32{
			meta.RootInode: syscall.S_IFDIR, subdirectory: syscall.S_IFDIR, file: syscall.S_IFREG,
			linkToVictim: syscall.S_IFLNK, linkToParent: syscall.S_IFLNK, fifo: syscall.S_IFIFO,
		} {
			target := map[uint64]string{linkToVictim: victim, linkToParent: ".."}[number]
			tx.AddInode(meta.Inode{
				Number: number, Mode: mode | 0o777, Links: 2, Size: 3, UID: 7, Target: []byte(target), HasXattrs: true,
			})
			tx.PutXattr(number, "user.forged", nil)
		}
		tx.SetExtent(file, meta.Extent{Length: 3})
		for i, e := range entries {
			e.Cookie = uint64(i + 1)
			tx.PutEntry(meta.RootInode, e)
			tx.PutEntry(subdirectory, e)
		}
		return nil
	}))
	return forged{db}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// extractBeside extracts next to a file, and fails the test if anything but the directory changes.
func extractBeside(t *testing.T, entries func(victim string) []meta.Entry) Report {
	parent := t.TempDir()
	victim, dir := filepath.Join(parent, "victim"), filepath.Join(parent, "out")
	must(t, errors.Join(os.WriteFile(victim, []byte("mine"), 0o600), os.Mkdir(dir, 0o700)))
	outside := func() (stats [2]syscall.Stat_t) {
		must(t, errors.Join(syscall.Stat(victim, &stats[0]), syscall.Stat(parent, &stats[1])))
		return stats
	}
	before := outside()
	report, err := Run(t.Context(), forge(t, victim, entries(victim)), dir, func(int64) {})
	must(t, err)
	if after := outside(); after != before {
		t.Errorf("outside the directory, %+v became %+v", before, after)
	}
	return report
}

func TestNamesThatLeadOutsideAreReported(t *testing.T) {
	var bad []string
	report := extractBeside(t, func(victim string) []meta.Entry {
		entries := []meta.Entry{
			{Name: "up", Inode: linkToParent}, {Name: "link", Inode: linkToVictim}, {Name: "good", Inode: file},
		}
		bad = []string{"", ".", "..", "../victim", "../new", victim, "up/victim", "up/new", "link/", "nul\x00"}
		for _, name := range bad {
			entries = append(entries, meta.Entry{Name: name, Inode: file})
		}
		return entries
	})
	slices.Sort(bad)
	if got := paths(report); !slices.Equal(got, bad) || report.Files != 3 || report.Bytes != 3 {
		t.Errorf("%d files and %d bytes extracted, and %q refused; want 3, 3 and %q",
			report.Files, report.Bytes, got, bad)
	}
}

func TestCyclesAndAbsentInodesAreReported(t *testing.T) {
	report := extractBeside(t, func(string) []meta.Entry {
		return []meta.Entry{
			{Name: "sub", Inode: subdirectory}, {Name: "top", Inode: meta.RootInode}, {Name: "absent", Inode: absent},
		}
	})
	want := []string{"absent", "sub/absent", "sub/sub", "sub/top", "top"}
	if got := paths(report); !slices.Equal(got, want) {
		t.Errorf("refused %q, want %q", got, want)
	}
}

func paths(report Report) (paths []string) {
	for _, damage := range report.Damaged {
		paths = append(paths, damage.Path)
	}
	return paths
}

func TestInterruptionSaysThatTheCopyIsPartial(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	source := forge(t, "victim", []meta.Entry{{Name: "a", Inode: file}, {Name: "b", Inode: fifo}})
	if _, err := Run(ctx, source, t.TempDir(), func(int64) { cancel() }); err == nil ||
		!strings.Contains(err.Error(), "only some") {
		t.Errorf("Run = %v", err)
	}
}

func FuzzNothingIsWrittenOutside(f *testing.F) {
	f.Add("up|up/victim|sub|link", []byte{linkToParent, file, subdirectory, linkToVictim})
	f.Add("lost+found|lost+found/new|..", []byte{linkToParent, fifo, subdirectory})
	f.Fuzz(func(t *testing.T, names string, inodes []byte) {
		extractBeside(t, func(string) (entries []meta.Entry) {
			for i, name := range strings.Split(names, "|") {
				if i < len(inodes) && len(name) < 300 {
					entries = append(entries, meta.Entry{Name: name, Inode: uint64(inodes[i] % (absent + 1))})
				}
			}
			return entries
		})
	})
}
