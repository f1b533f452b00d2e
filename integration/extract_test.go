package integration

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// extraction is the documented part of lrcfs extract --json.
type extraction struct {
	LostMetadata []struct{ Kind string } `json:"lost_metadata"`
	DamagedFiles []string                `json:"damaged_files"`
	Damage       []struct {
		Path   string
		Ranges []struct{ Offset, Length int }
	}
}

// extract runs lrcfs extract on a disk, which must change no disk and leave no index.
func extract(p *harness.Pool, exit, disk int, dir string) (x extraction) {
	p.ChangesNothing(p.Present(), func() {
		p.Lrcfs("extract", "--json", p.Disks[disk], dir).Exits(exit).Decode(&x)
	})
	p.Shell(`test -z "$(ls -A "$TMPDIR")"`)
	return x
}

// check compares dir with the files, less the ranges that are reported lost.
func (x extraction) check(p *harness.Pool, dir string, files harness.Files) {
	for name, data := range files {
		want := slices.Clone(data)
		if i := slices.Index(x.DamagedFiles, name); i >= 0 {
			for _, r := range x.Damage[i].Ranges {
				clear(want[r.Offset : r.Offset+r.Length])
			}
		}
		p.Must(harness.Holds(p.Path(dir, name), want))
	}
}

func TestExtractKeepsAllThatAFileHas(t *testing.T) {
	t.Parallel()
	p, sealed := filledPool(t, "rs:2,1", 3)
	p.Shell(`cd mnt
		mkdir -p deep/er closed; echo inside >closed/file
		echo linked >deep/one; ln deep/one deep/er/two; ln closed/file three
		ln -s ../nowhere deep/dangling; ln -s /etc/passwd absolute; mkfifo fifo
		echo data | dd of=sparse bs=1M seek=500 status=none; truncate -s 1G sparse
		touch $'new\nline\xff'; for i in {1..300}; do echo >deep/$i; done
		setfattr -n user.note -v text deep/one deep .
		if [ $UID = 0 ]; then chown -h 12:34 deep deep/one absolute; mknod null c 1 3; fi
		chmod 4751 deep/one; chmod 500 closed; chmod 1770 .
		touch -h -d '1999-12-31 23:59:58.123456789' deep deep/one absolute; sync .`)
	const describe = `cd "$1"; find . ! -type d -printf '%p %y %m %U:%G %T@ %s %n %l\n' -o -printf '%p %m %U:%G %T@\n' | sort -s
		getfattr -d . deep deep/one; cat three deep/er/two; dd if=sparse bs=1M skip=500 count=1 status=none | cksum`
	want := p.Shell(describe, "mnt")
	p.Kill()
	p.DeleteIndex()
	p.Destroy(0)

	extract(p, 0, 1, "out/new").check(p, "out/new", sealed)
	if got := p.Shell(describe, "out/new"); got != want {
		t.Errorf("extracted:\n%s\nwant:\n%s", got, want)
	}
	p.Shell(`cd out/new; test deep/one -ef deep/er/two; test "$(du -k sparse | cut -f1)" -lt 1024`)
}

func TestExtractWithoutAQuorumNamesTheBytesThatAreLost(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "rs:2,2", 4)
	p.Unmount()
	kept := slices.IndexFunc(p.Disks, func(disk string) bool { return len(harness.FilesUnder(disk+"/metadata")) > 0 })
	p.Destroy(slices.Delete([]int{0, 1, 2, 3}, kept, kept+1)...)

	x := extract(p, 4, kept, "out")
	x.check(p, "out", files)
	p.Mount("--read-only")
	if want := unreadable(t, p, files); !slices.Equal(x.DamagedFiles, want) {
		t.Errorf("extract lists %q, but a mount cannot read %q", x.DamagedFiles, want)
	}
}

func TestExtractLosesOnlyTheRottenBlock(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	files := harness.Files{"a": harness.Random(1, 10_000), "b": harness.Random(2, 3*harness.MiB)}
	p.Write(files)
	p.Unmount()
	for disk := range p.Disks {
		p.Flip(p.Fragments(disk)[0], (1+20)*4096)
	}
	// Block 20 of the segment, of 4088 bytes each, less the file before it.
	p.Lrcfs("extract", "d0", "out").Exits(4).Says(fmt.Sprintf("b: bytes %d-%d\n", 20*4088-10_000, 21*4088-10_000-1))
	extract(p, 4, 1, "again").check(p, "again", files)

	p.Report(4, "scrub", "d0")
	p.Mount()
	p.Shell(`rm mnt/b; sync mnt`)
	p.Lrcfs("repair", p.Mnt)
	p.AwaitState("healthy")
	p.Check(harness.Files{"a": files["a"]})
}

func TestExtractTakesThePrefixOfTheMetadataThatSurvives(t *testing.T) {
	t.Parallel()
	p, first := filledPool(t, "rs:2,1", 3)
	p.Write(harness.Files{"second": []byte("in the second log")})
	p.Seal()
	p.Write(harness.Files{"third": []byte("in the journal")})
	p.Kill()
	lose(p, rootOf(p).Log[1])

	x := extract(p, 4, 0, "out")
	x.check(p, "out", first)
	if len(x.LostMetadata) != 1 || x.LostMetadata[0].Kind != "log" || len(x.Damage) > 0 {
		t.Errorf("with one log lost: %+v", x)
	}
	p.Shell(`test "$(ls out)" = files`)

	lose(p, rootOf(p).Log[0])
	p.Lrcfs("extract", "d0", "none").Exits(4).Says("0 files", "metadata cannot be read")
}

func TestExtractRefuses(t *testing.T) {
	t.Parallel()
	p, files := filledPool(t, "mirror:2", 2)
	p.Lrcfs("extract", "mnt", "out").Exits(1).Says("lrcfs unmount")
	p.Lrcfs("extract", "d0", "out").Exits(1).Says("lrcfs unmount")
	p.Lrcfs("recover", "--yes", "d0").Exits(1).Says("lrcfs unmount")
	p.Unmount()
	p.Shell(`mkdir full; echo mine >full/files; ln -s d1/state link`)
	p.ChangesNothing([]string{p.Dir}, func() {
		p.Lrcfs("extract", "d0", "full").Exits(1).Says("not empty")
		p.Lrcfs("extract", "d0", "full/files").Exits(1).Says("not a directory")
		p.Lrcfs("extract", "d0", "link/out").Exits(1).Says("a disk of the pool")
		p.Lrcfs("extract", "full", "out").Exits(1).Says("no label")
	})

	p.Shell(`mv d0 here; mv d1 there; rm -r here/fragments/*`)
	p.Lrcfs("extract", "--disk", "there", "here", "out").Exits(0)
	for name, want := range files {
		if got, err := os.ReadFile(p.Path("out", name)); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s is wrong: %v", name, err)
		}
	}
}
