package integration

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// A twin is one of two directories that are given the same operations, one in a
// pool and one on the host. Each notes what it observes, and the notes must agree.
type twin struct {
	t     harness.T
	root  string
	notes []string
	held  []int // open descriptors
}

// twins are the pool's directory and the host's.
type twins [2]*twin

func newTwins(t harness.T, p *harness.Pool, name string) twins {
	t.Helper()
	pair := twins{{t: t, root: p.In(name)}, {t: t, root: p.Path("host-" + name)}}
	for _, w := range pair {
		w.must(os.Mkdir(w.root, 0o777))
		w.must(os.Chmod(w.root, 0o777))
		t.Cleanup(w.closeAll)
	}
	return pair
}

// do runs an operation on both twins, and ends the test if they observe different things.
func (pair twins) do(operation func(w *twin)) {
	pool, host := pair[0], pair[1]
	pool.t.Helper()
	pool.notes, host.notes = nil, nil
	operation(host)
	operation(pool)
	if !slices.Equal(pool.notes, host.notes) {
		pool.t.Fatalf("only in the pool:\n%s\nonly on the host:\n%s", pool.notesBeyond(host), host.notesBeyond(pool))
	}
}

func (w *twin) notesBeyond(other *twin) string {
	var differing []string
	for i, note := range w.notes {
		if i >= len(other.notes) || other.notes[i] != note {
			differing = append(differing, note)
		}
	}
	return strings.Join(differing[:min(len(differing), 20)], "\n")
}

func (w *twin) at(name string) string { return w.root + "/" + name }

func (w *twin) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatalf("in %s: %v", w.root, err)
	}
}

// note records an observation. Of an error, only the errno counts.
func (w *twin) note(what string, values ...any) {
	for i, value := range values {
		if err, isError := value.(error); isError {
			values[i], _ = errors.AsType[unix.Errno](err)
		}
	}
	w.notes = append(w.notes, fmt.Sprint(what, ": ", values))
}

// open returns a descriptor that lasts until closeAll.
func (w *twin) open(name string, flags int, mode uint32) (int, error) {
	fd, err := unix.Open(w.at(name), flags|unix.O_CLOEXEC, mode)
	if err == nil {
		w.held = append(w.held, fd)
	}
	return fd, err
}

func (w *twin) closeAll() {
	for _, fd := range w.held {
		w.must(unix.Close(fd))
	}
	w.held = nil
}

// noteTree records all that should not depend on the filesystem.
func (w *twin) noteTree() {
	w.t.Helper()
	w.must(filepath.WalkDir(w.root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil {
			w.noteFile(strings.TrimPrefix(path, w.root), entry.Type())
		}
		return err
	}))
}

func (w *twin) noteFile(name string, listed fs.FileMode) {
	w.t.Helper()
	var st unix.Stat_t
	w.must(unix.Lstat(w.at(name), &st))
	var contents []byte
	switch st.Mode & unix.S_IFMT {
	case unix.S_IFREG:
		data, err := os.ReadFile(w.at(name))
		w.must(err)
		contents = data
	case unix.S_IFLNK:
		target, err := os.Readlink(w.at(name))
		w.must(err)
		contents = []byte(target)
	case unix.S_IFDIR:
		st.Size = 0
	}
	w.note(name, fmt.Sprintf("listed as %v, mode %o, owner %d:%d, %d links, device %x, %d bytes, crc %x, xattrs %q",
		listed, st.Mode, st.Uid, st.Gid, st.Nlink, st.Rdev, st.Size, crc32.ChecksumIEEE(contents), w.xattrs(name)))
}

func (w *twin) xattrs(name string) (pairs []string) {
	w.t.Helper()
	buf := make([]byte, 4096)
	n, err := unix.Llistxattr(w.at(name), buf)
	w.must(err)
	for _, attr := range strings.FieldsFunc(string(buf[:n]), func(r rune) bool { return r == 0 }) {
		if attr != "security.selinux" {
			n, err := unix.Lgetxattr(w.at(name), attr, buf)
			pairs = append(pairs, fmt.Sprintf("%s=%x %v", attr, buf[:max(n, 0)], err))
		}
	}
	slices.Sort(pairs)
	return pairs
}

const (
	accessACL  = "system.posix_acl_access"
	defaultACL = "system.posix_acl_default"
)

// aclValue encodes an ACL that mirrors mode. Unless user is 0, it also grants that user everything.
func aclValue(mode, user uint32) []byte {
	type entry struct {
		Tag, Permissions uint16
		ID               uint32
	}
	const noID = ^uint32(0)
	owner, group, other := uint16(mode>>6&7), uint16(mode>>3&7), uint16(mode&7)
	entries := []entry{{0x01, owner, noID}, {0x04, group, noID}, {0x20, other, noID}}
	if user != 0 {
		entries = append(entries, entry{0x02, 7, user}, entry{0x10, group, noID})
		slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.Tag, b.Tag) })
	}
	value, _ := binary.Append([]byte{2, 0, 0, 0}, binary.LittleEndian, entries) // the size is fixed
	return value
}
