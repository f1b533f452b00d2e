package volume

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// Under a mount, the kernel refuses most of these before the volume hears of them.
func TestNameErrors(t *testing.T) {
	f := newFixture(t)
	file, full := f.file("file"), f.dir(Root, "full")
	inner := f.dir(full, "inner")
	f.dir(Root, "empty")
	removed := f.dir(Root, "removed")
	f.must(errOf(f.Rmdir(Root, "removed")))
	long := strings.Repeat("n", MaxName+1)
	link := func(target string) NewFile { return NewFile{Mode: syscall.S_IFLNK, Target: target} }
	plain, exchange := RenameOptions{}, RenameOptions{Exchange: true}

	for what, c := range map[string]struct {
		err  error
		want syscall.Errno
	}{
		"make a taken name":       {errOf(f.Make(Root, "file", NewFile{})), syscall.EEXIST},
		"make dot":                {errOf(f.Make(Root, ".", NewFile{})), syscall.EEXIST},
		"make no name":            {errOf(f.Make(Root, "", NewFile{})), syscall.ENOENT},
		"make a path":             {errOf(f.Make(Root, "a/b", NewFile{})), syscall.EINVAL},
		"make a long name":        {errOf(f.Make(Root, long, NewFile{})), syscall.ENAMETOOLONG},
		"make in a file":          {errOf(f.Make(file, "x", NewFile{})), syscall.ENOTDIR},
		"make in a removed dir":   {errOf(f.Make(removed, "x", NewFile{})), syscall.ENOENT},
		"make an unknown type":    {errOf(f.Make(Root, "x", NewFile{Mode: syscall.S_IFMT})), syscall.EINVAL},
		"symlink to nothing":      {errOf(f.Make(Root, "x", link(""))), syscall.ENOENT},
		"symlink too long":        {errOf(f.Make(Root, "x", link(strings.Repeat("t", 4096)))), syscall.ENAMETOOLONG},
		"orphan directory":        {errOf(f.MakeOrphan(Root, NewFile{Mode: syscall.S_IFDIR})), syscall.EINVAL},
		"readlink a file":         {errOf(f.ReadLink(file)), syscall.EINVAL},
		"look up a long name":     {errOf(f.Lookup(Root, long)), syscall.ENAMETOOLONG},
		"list a file":             {errOf(f.ReadDir(file, 0, 1)), syscall.ENOTDIR},
		"link a directory":        {errOf(f.Link(full, Root, "x")), syscall.EPERM},
		"link to a taken name":    {errOf(f.Link(file, Root, "full")), syscall.EEXIST},
		"unlink a directory":      {errOf(f.Unlink(Root, "empty")), syscall.EISDIR},
		"unlink nothing":          {errOf(f.Unlink(Root, "x")), syscall.ENOENT},
		"rmdir a file":            {errOf(f.Rmdir(Root, "file")), syscall.ENOTDIR},
		"rmdir a full directory":  {errOf(f.Rmdir(Root, "full")), syscall.ENOTEMPTY},
		"rename nothing":          {errOf(f.Rename(Root, "x", Root, "y", plain)), syscall.ENOENT},
		"rename dot":              {errOf(f.Rename(Root, ".", Root, "y", plain)), syscall.EBUSY},
		"rename file onto dir":    {errOf(f.Rename(Root, "file", Root, "empty", plain)), syscall.EISDIR},
		"rename dir onto file":    {errOf(f.Rename(Root, "empty", Root, "file", plain)), syscall.ENOTDIR},
		"rename onto a full dir":  {errOf(f.Rename(Root, "empty", Root, "full", plain)), syscall.ENOTEMPTY},
		"rename into itself":      {errOf(f.Rename(Root, "full", inner, "x", plain)), syscall.EINVAL},
		"rename onto its parent":  {errOf(f.Rename(full, "inner", Root, "full", plain)), syscall.ENOTEMPTY},
		"rename, not replacing":   {errOf(f.Rename(Root, "file", Root, "file", RenameOptions{NoReplace: true})), syscall.EEXIST},
		"exchange with nothing":   {errOf(f.Rename(Root, "file", Root, "x", exchange)), syscall.ENOENT},
		"exchange with a parent":  {errOf(f.Rename(full, "inner", Root, "full", exchange)), syscall.EINVAL},
		"exchange, not replacing": {errOf(f.Rename(Root, "file", Root, "full", RenameOptions{Exchange: true, NoReplace: true})), syscall.EINVAL},
	} {
		wantErrno(t, what, c.err, c.want)
	}
	wantEqual(t, "names after failures", strings.Join(f.list(nil), " "), ". .. file full empty")
	wantEqual(t, "links after failures", f.stat(file).Links, 1)
}

// list reads the root a few entries at a time, and calls visit on each but the dots.
func (f *fixture) list(visit func(name string)) (names []string) {
	f.t.Helper()
	for after := uint64(0); ; {
		entries, err := f.ReadDir(Root, after, 3)
		f.must(err)
		if len(entries) == 0 {
			return names
		}
		for _, entry := range entries {
			names, after = append(names, entry.Name), entry.Cookie
			if visit != nil && entry.Name[0] != '.' {
				visit(entry.Name)
			}
		}
	}
}

func TestListingWhileTheDirectoryChanges(t *testing.T) {
	f := newFixture(t)
	for i := range 50 {
		f.file(fmt.Sprint(i))
	}
	all := f.list(nil)
	wantEqual(t, "entries", len(all), 52)

	replaced := f.list(func(name string) {
		f.file("temporary")
		f.must(errOf(f.Rename(Root, "temporary", Root, name, RenameOptions{})))
	})
	renamed := f.list(func(name string) { f.must(errOf(f.Rename(Root, name, Root, name+"~", RenameOptions{}))) })
	if !slices.Equal(replaced, all) || !slices.Equal(renamed, all) {
		t.Errorf("listed %v while replacing and %v while renaming, want %v", replaced, renamed, all)
	}
	f.list(func(name string) { f.must(errOf(f.Unlink(Root, name))) })
	wantEqual(t, "entries after unlinking each", len(f.list(nil)), 2)
}

func TestMovingDirectoriesKeepsLinksAndParents(t *testing.T) {
	f := newFixture(t)
	a, b := f.dir(Root, "a"), f.dir(Root, "b")
	moved, victim := f.dir(a, "moved"), f.dir(b, "victim")
	f.make(a, "file", 0o644)
	check := func(parent uint64, linksA, linksB uint32) {
		t.Helper()
		up, err := f.Lookup(moved, "..")
		f.must(err)
		wantEqual(t, "parent", up.Inode, parent)
		wantEqual(t, "links", [2]uint32{f.stat(a).Links, f.stat(b).Links}, [2]uint32{linksA, linksB})
	}

	orphan, err := f.Rename(a, "moved", b, "victim", RenameOptions{})
	f.must(err)
	wantEqual(t, "orphan", orphan, victim)
	check(b, 2, 3)
	f.must(errOf(f.Rename(a, "file", b, "victim", RenameOptions{Exchange: true})))
	check(a, 3, 2)
	f.cutPower()
	check(a, 3, 2)
}

func TestOrphanLivesUntilReleased(t *testing.T) {
	f := newFixture(t)
	file := f.file("one")
	f.write(file, []byte("data"), 0)
	f.must(errOf(f.Link(file, Root, "two")))
	for _, step := range []struct {
		name   string
		orphan uint64
	}{{"one", 0}, {"two", file}} {
		f.must(f.Release(file)) // it has a name, so nothing happens
		orphan, err := f.Unlink(Root, step.name)
		f.must(err)
		wantEqual(t, "orphan", orphan, step.orphan)
	}
	f.wantContents(file, []byte("data"))

	rescued, err := f.MakeOrphan(Root, NewFile{})
	f.must(err)
	f.must(errOf(f.Link(rescued.Inode, Root, "rescued")))
	f.cutPower()
	f.must(f.releaseOrphans())
	wantErrno(t, "released orphan", errOf(f.Stat(file)), syscall.ENOENT)
	wantEqual(t, "links of the rescued orphan", f.stat(rescued.Inode).Links, 1)
	usage, err := f.Usage()
	f.must(err)
	wantEqual(t, "inodes", usage.Inodes, 2)
}
