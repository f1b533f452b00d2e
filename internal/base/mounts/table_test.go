package mounts

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

const mountInfo = `28 1 254:0 / / rw,relatime - ext4 /dev/vda rw
50 28 0:44 / /srv/my\040pool\134040,-\040? rw shared:7 master:1 - fuse.lrcfs lrcfs:aaaa rw,user_id=1000,group_id=5
51 28 0:45 / /mnt rw - fuse.lrcfs lrcfs:bbbb rw,user_id=0,group_id=0
52 28 0:45 /photos /bound rw - fuse.lrcfs lrcfs:bbbb rw,user_id=0,group_id=0
53 51 0:46 / /mnt/scratch rw - tmpfs  rw
54 28 0:47 / /copy rw - fuse.lrcfs lrcfs:bbbb rw,user_id=0,group_id=0
55 28 0:48 / /covered rw - fuse.lrcfs lrcfs:cccc rw,user_id=0,group_id=0
56 55 0:49 / /covered rw - tmpfs tmpfs rw
`

func TestTable(t *testing.T) {
	table := parse(mountInfo)
	want := Mount{
		ID: "50", Point: `/srv/my pool\040,- ?`, Root: "/", Device: "0:44",
		Type: "fuse.lrcfs", Source: "lrcfs:aaaa", Pool: "aaaa", Owner: 1000,
	}
	if got, ok := table.At(want.Point); !ok || got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	for path, want := range map[string]string{
		"/mnt": "/mnt", "/mnt/a/b": "/mnt", "/mnt2": "", "/mnt/scratch/a": "", "/covered": "", "/bound/a": "/bound", "/": "",
	} {
		if got, ok := table.Holding(path); ok != (want != "") || ok && got.Point != want {
			t.Errorf("Holding(%s) = %+v, %v; want %q", path, got, ok, want)
		}
	}
	if _, ok := table.At("/mnt/a"); ok {
		t.Error("a directory in a mount counts as a mount point")
	}
	if got := table.Of("bbbb", "0:45"); len(got) != 2 || got[1].Root != "/photos" {
		t.Errorf("want the mount and its bind mount, but not the copy: %+v", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(mountInfo)
	f.Add("1 2 - \n - fuse.lrcfs")
	f.Fuzz(func(_ *testing.T, text string) { parse(text).Holding("/mnt") })
}

func TestResolve(t *testing.T) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
	if err := errors.Join(os.MkdirAll("a/b", 0o700), os.Mkdir("mnt", 0o700), os.Symlink("a/b", "relative"),
		os.Symlink(dir+"/mnt", "absolute"), os.Symlink("/etc", "mnt/link"), os.Symlink("loop", "loop")); err != nil {
		t.Fatal(err)
	}
	table := Table{{Point: dir + "/mnt", Pool: "aaaa"}}
	for path, want := range map[string]string{
		".":                  "",
		"./a//b/":            "/a/b",
		"relative/..":        "/a",
		"relative/gone/x, ?": "/a/b/gone/x, ?",
		"absolute/":          "/mnt",
		"absolute/link":      "/mnt/link", // the mount is not asked
	} {
		if got, err := table.Resolve(path); err != nil || got != dir+want {
			t.Errorf("Resolve(%q) = %q, %v; want %q", path, got, err, dir+want)
		}
	}
	if _, err := table.Resolve("loop"); !errors.Is(err, syscall.ELOOP) {
		t.Errorf("a loop of symlinks gives %v", err)
	}
	if got, err := table.Resolve(""); err == nil {
		t.Errorf("an empty path resolves to %s", got)
	}
}
