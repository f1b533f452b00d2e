package integration

import (
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// A refusal is a command that must exit with 1, name the thing, the cause and the next step, and
// change nothing. It runs beside a pool of d0, d1 and d2, and the empty directories e0, e1 and e2.
type refusal struct {
	name    string
	setUp   string // a script, in which lrcfs is "$1"
	command string
	says    []string
}

func (r refusal) test(t *testing.T, mounted bool) {
	t.Run(r.name, func(t *testing.T) {
		t.Parallel()
		p := harness.NewPool(t, "rs:2,1", 3)
		p.Shell(`mkdir e0 e1 e2; `+r.setUp, harness.Binary())
		watched := []string{p.Dir}
		if mounted {
			p.Mount()
			p.Seal()
			watched = strings.Fields(p.Shell(`ls -d "$PWD"/[de]?`))
		}
		mounts := len(harness.MountsUnder(p.Dir))

		p.ChangesNothing(watched, func() {
			if result := p.Lrcfs(strings.Fields(r.command)...).Exits(1).Says(r.says...); result.Stdout != "" {
				t.Errorf("a refusal belongs on standard error: %s", result)
			}
		})
		if now := harness.MountsUnder(p.Dir); len(now) != mounts {
			t.Errorf("there were %d mounts, and now there are %q", mounts, now)
		}
	})
}

const otherPool = `mkdir x0 x1; "$1" init x0 x1`

func TestInitRefuses(t *testing.T) {
	t.Parallel()
	for _, r := range []refusal{
		{"too few disks", "", "init --code lrc:6,2,2 e0 e1 e2", []string{"lrc:6,2,2", "10 disks"}},
		{"one disk", "", "init e0", []string{"at least 2", "add"}},
		{"a disk twice", "", "init e0 e1 ./e0/", []string{"e0", "twice"}},
		{"a disk twice through a symlink", "ln -s e0 link", "init e0 e1 link", []string{"e0", "link"}},
		{"a disk inside another", "mkdir e0/inner", "init e0 e1 e0/inner", []string{"e0/inner", "inside"}},
		{"a pool", "", "init d0 d1 d2", []string{"d0", "already", "mount"}},
		{"one disk of a pool", "", "init e0 e1 d2", []string{"d2", "already"}},
		{"a directory with files", "echo precious >e2/file", "init e0 e1 e2", []string{"e2", "empty"}},
		{"a directory with a hidden file", "touch e2/.hidden", "init e0 e1 e2", []string{"e2", "empty"}},
		{"a missing directory", "", "init e0 e1 absent", []string{"absent", "mkdir"}},
		{"a file", "touch file", "init e0 e1 file", []string{"file", "not a directory"}},
		{"an unknown family", "", "init --code raid:5 e0 e1 e2", []string{"raid:5", "lrc:K,L,R"}},
		{"a malformed code", "", "init --code lrc:6,2 e0 e1 e2", []string{"lrc:6,2", "lrc:K,L,R"}},
		{"more groups than data", "", "init --code lrc:2,3,1 e0 e1 e2", []string{"lrc:2,3,1", "group", "nearest"}},
		{"a code without data", "", "init --code rs:0,2 e0 e1 e2", []string{"rs:0,2", "nearest"}},
		{"a code wider than the field", "", "init --code rs:300,2 e0 e1 e2", []string{"rs:300,2", "256", "nearest"}},
		{"a size that is none", "", "init --size plenty e0 e1 e2", []string{"plenty", "500G"}},
		{"a size too small to use", "", "init --size 1K e0 e1 e2", []string{"size", "at least"}},
	} {
		r.test(t, false)
	}
}

func TestMountRefuses(t *testing.T) {
	t.Parallel()
	const newer = `sed -i '1s/^lrcfs label 1$/lrcfs label 2/' `
	for _, r := range []refusal{
		{"a disk twice", "", "mount d0 d1 d0 mnt", []string{"d0", "twice"}},
		{"a disk twice through a symlink", "ln -s d0 link", "mount d0 d1 link mnt", []string{"d0", "link"}},
		{"a disk of another pool", otherPool, "mount d0 d1 x0 mnt", []string{"x0", "pool"}},
		{"no disk of any pool", "", "mount e0 e1 mnt", []string{"e0", "label", "lrcfs init"}},
		{"too few disks", "rm -r d1 d2", "mount d0 mnt", []string{"d1", "d2", "missing"}},
		{"a mount point inside a disk", "mkdir d1/inner", "mount d0 d1 d2 d1/inner", []string{"d1/inner", "inside"}},
		{"a mount point inside a disk that is not named", "mkdir d1/inner", "mount d0 d1/inner", []string{"d1/inner", "inside"}},
		{"a forgotten mount point", "", "mount d0 d1 d2", []string{"d2", "mount point"}},
		{"a missing mount point", "", "mount d0 d1 d2 absent", []string{"absent", "mkdir"}},
		{"a newer format", newer + "d?/label", "mount d0 d1 d2 mnt", []string{"newer", "upgrade"}},
		{"a newer format on most disks", newer + "d[12]/label", "mount d0 d1 d2 mnt", []string{"newer", "upgrade"}},
		{"an unknown option", "", "mount -o turbo d0 mnt", []string{"turbo", "options are"}},
	} {
		r.test(t, false)
	}
}

func TestAdminCommandsRefuse(t *testing.T) {
	t.Parallel()
	for _, r := range []refusal{
		{"status of no pool", "", "status e0", []string{"e0", "mount point"}},
		{"scrub of a newer format", `sed -i '1s/1$/2/' d?/label`, "scrub d0", []string{"newer", "upgrade"}},
		{"unmount of no mount", "", "unmount mnt", []string{"mnt", "no pool is mounted"}},
		{"where outside a pool", "touch file", "where file", []string{"file", "not in a mounted pool"}},
		{"a rate that is none", "", "scrub --limit fast d0", []string{"fast", "--limit"}},
		{"an unknown command", "", "scurb d0", []string{"scurb", "scrub"}},
		{"an unknown flag", "", "status --jsno d0", []string{"--jsno", "--help"}},
		{"a missing argument", "", "disk replace d0 d1", []string{"NEW"}},
	} {
		r.test(t, false)
	}
}

func TestMountedPoolRefuses(t *testing.T) {
	t.Parallel()
	for _, r := range []refusal{
		{"a second mount", "", "mount d0 d1 d2 e0", []string{"already mounted", "mnt", "lrcfs unmount"}},
		{"a second mount in the same place", "", "mount d0 d1 d2 mnt", []string{"already mounted", "lrcfs unmount"}},
		{"init", "", "init d0 d1 d2", []string{"d0", "already"}},
		{"where of no file", "", "where mnt/absent", []string{"absent"}},
		{"replacing a stranger", "", "disk replace mnt e0 e1", []string{"e0", "lrcfs status"}},
		{"replacing with a member", "", "disk replace mnt d0 d1", []string{"d1", "already"}},
		{"replacing with a directory that has files", "touch e0/precious", "disk replace mnt d0 e0", []string{"e0", "empty"}},
		{"replacing with a disk of another pool", `"$1" init e0 e1`, "disk replace mnt d0 e0", []string{"e0", "pool"}},
		{"replacing with a directory inside a disk", "mkdir d1/inner", "disk replace mnt d0 d1/inner", []string{"d1/inner", "inside"}},
		{"replacing with the pool itself", "", "disk replace mnt d0 mnt", []string{"mnt", "inside"}},
	} {
		r.test(t, true)
	}
}
