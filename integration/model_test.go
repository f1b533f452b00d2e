package integration

import (
	"flag"
	"hash/crc32"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// TestModel gives random operations to a pool and to a directory of the host.
// For a longer or different run, pass -rapid.checks, -rapid.steps or -rapid.seed.
func TestModel(t *testing.T) {
	defaults := map[string]string{"rapid.seed": "1", "rapid.checks": "6", "rapid.steps": "600", "rapid.nofailfile": "true"}
	flag.Visit(func(given *flag.Flag) { delete(defaults, given.Name) })
	for name, value := range defaults {
		if err := flag.Set(name, value); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		m := &model{pool: harness.NewPool(t, "lrc:4,2,1", 7)}
		m.pool.Mount()
		m.twins = newTwins(t, m.pool, "tree")
		m.twins.do(plantModelTree)
		t.Repeat(rapid.StateMachineActions(m))
		m.remount(m.pool.DeleteIndex)
	})
}

// Each exported method of a model is an action.
type model struct {
	pool    *harness.Pool
	twins   twins
	diskOut bool
}

// Few names, so that operations meet each other's files.
var (
	modelPaths = rapid.SampledFrom([]string{"a", "b", "d/a", "d/b", "c", "d/e/a", "e/a", "d/e", "e", "d", "a/a", "\xff\n", strings.Repeat("n", 256)})
	// The owner keeps all rights, so that any user can run the test.
	modelModes   = rapid.SampledFrom([]uint32{0o700, 0o755, 0o777, 0o2775, 0o6755, 0o1741})
	modelOffsets = rapid.OneOf(rapid.Int64Range(0, 20_000), rapid.Int64Range(0, 3*harness.MiB))
	modelLengths = rapid.OneOf(rapid.IntRange(1, 10_000), rapid.IntRange(1, 2*harness.MiB))
	modelXattrs  = rapid.SampledFrom([]string{"user.a", "user.b", accessACL, defaultACL})
)

func plantModelTree(w *twin) {
	for _, dir := range []string{"d", "d/e", "e"} {
		w.must(unix.Mkdir(w.at(dir), 0o755))
	}
	for _, file := range []string{"a", "d/a"} {
		_, err := w.open(file, unix.O_CREAT|unix.O_RDWR, 0o700)
		w.must(err)
	}
}

// Check is rapid's hook after every action. Each action has compared its own results.
func (*model) Check(*rapid.T) {}

func (m *model) onPath(t *rapid.T, operation func(path string) error) {
	name := modelPaths.Draw(t, "path")
	m.twins.do(func(w *twin) { w.note(name, operation(w.at(name))) })
}

// drawFile picks one of the open files, which may have lost its name since.
func (m *model) drawFile(t *rapid.T) int {
	if len(m.twins[0].held) == 0 {
		m.twins.do(func(w *twin) {
			_, err := w.open(".", unix.O_TMPFILE|unix.O_RDWR, 0o700)
			w.must(err)
		})
	}
	return rapid.IntRange(0, len(m.twins[0].held)-1).Draw(t, "file")
}

func (m *model) onFile(t *rapid.T, operation func(w *twin, fd int)) {
	file := m.drawFile(t)
	m.twins.do(func(w *twin) {
		operation(w, w.held[file])
		var st unix.Stat_t
		w.must(unix.Fstat(w.held[file], &st))
		w.note("size, links, mode", st.Size, st.Nlink, st.Mode)
	})
}

func (m *model) Open(t *rapid.T) {
	name, mode := modelPaths.Draw(t, "path"), modelModes.Draw(t, "mode")
	flags := rapid.SampledFrom([]int{unix.O_CREAT, 0, unix.O_CREAT | unix.O_EXCL, unix.O_TRUNC, unix.O_CREAT | unix.O_APPEND, unix.O_SYNC}).Draw(t, "flags")
	m.twins.do(func(w *twin) {
		_, err := w.open(name, flags|unix.O_RDWR, mode)
		w.note("open", err)
	})
}

func (m *model) Mkdir(t *rapid.T) {
	mode := modelModes.Draw(t, "mode")
	m.onPath(t, func(path string) error { return unix.Mkdir(path, mode) })
}

func (m *model) Symlink(t *rapid.T) {
	target := modelPaths.Draw(t, "target")
	m.onPath(t, func(path string) error { return unix.Symlink(target, path) })
}

func (m *model) Unlink(t *rapid.T) { m.onPath(t, unix.Unlink) }
func (m *model) Rmdir(t *rapid.T)  { m.onPath(t, unix.Rmdir) }

func (m *model) Link(t *rapid.T) {
	from, to := modelPaths.Draw(t, "from"), modelPaths.Draw(t, "to")
	m.twins.do(func(w *twin) { w.note("link", unix.Link(w.at(from), w.at(to))) })
}

func (m *model) Rename(t *rapid.T) {
	from, to := modelPaths.Draw(t, "from"), modelPaths.Draw(t, "to")
	flags := rapid.SampledFrom([]uint{0, unix.RENAME_EXCHANGE, unix.RENAME_NOREPLACE}).Draw(t, "flags")
	m.twins.do(func(w *twin) {
		w.note("rename", unix.Renameat2(unix.AT_FDCWD, w.at(from), unix.AT_FDCWD, w.at(to), flags))
	})
}

func (m *model) Chmod(t *rapid.T) {
	mode := modelModes.Draw(t, "mode")
	m.onPath(t, func(path string) error { return unix.Chmod(path, mode) })
}

func (m *model) SetXattr(t *rapid.T) {
	name, flags := modelXattrs.Draw(t, "xattr"), rapid.IntRange(0, unix.XATTR_REPLACE).Draw(t, "flags")
	value := aclValue(modelModes.Draw(t, "mode"), rapid.SampledFrom([]uint32{1234, 0}).Draw(t, "user"))
	m.onPath(t, func(path string) error { return unix.Lsetxattr(path, name, value, flags) })
}

func (m *model) RemoveXattr(t *rapid.T) {
	name := modelXattrs.Draw(t, "xattr")
	m.onPath(t, func(path string) error { return unix.Lremovexattr(path, name) })
}

func (m *model) Write(t *rapid.T) {
	off, data := modelOffsets.Draw(t, "offset"),
		harness.Random(rapid.Uint64().Draw(t, "seed"), modelLengths.Draw(t, "length"))
	m.onFile(t, func(w *twin, fd int) {
		n, err := unix.Pwrite(fd, data, off)
		w.note("write", n, err)
	})
}

// Read drops the kernel's pages first, so that the pool has to answer.
func (m *model) Read(t *rapid.T) {
	off, buf := modelOffsets.Draw(t, "offset"), make([]byte, modelLengths.Draw(t, "length"))
	m.onFile(t, func(w *twin, fd int) {
		w.must(unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED))
		n, err := unix.Pread(fd, buf, off)
		w.must(err)
		w.note("read", n, crc32.ChecksumIEEE(buf[:n]))
	})
}

func (m *model) Truncate(t *rapid.T) {
	size := modelOffsets.Draw(t, "size")
	m.onFile(t, func(w *twin, fd int) { w.note("truncate", unix.Ftruncate(fd, size)) })
}

func (m *model) Fallocate(t *rapid.T) {
	const keep = unix.FALLOC_FL_KEEP_SIZE
	mode := rapid.SampledFrom([]uint32{unix.FALLOC_FL_PUNCH_HOLE | keep, unix.FALLOC_FL_ZERO_RANGE, unix.FALLOC_FL_ZERO_RANGE | keep, 0, keep}).Draw(t, "mode")
	off, length := modelOffsets.Draw(t, "offset"), modelLengths.Draw(t, "length")
	m.onFile(t, func(w *twin, fd int) { w.note("fallocate", unix.Fallocate(fd, mode, off, int64(length))) })
}

func (m *model) Copy(t *rapid.T) {
	source, length := m.drawFile(t), modelLengths.Draw(t, "length")
	from, to := modelOffsets.Draw(t, "from"), modelOffsets.Draw(t, "to")
	m.onFile(t, func(w *twin, fd int) {
		n, err := unix.CopyFileRange(w.held[source], new(from), fd, new(to), length, 0)
		w.note("copy", n, err)
	})
}

func (m *model) Compare(*rapid.T) { m.twins.do((*twin).noteTree) }

// Disturb does something to the pool that must change no file. It costs as much
// as a hundred other actions, so mostly it only syncs.
func (m *model) Disturb(t *rapid.T) {
	m.onFile(t, func(w *twin, fd int) { w.must(unix.Fsync(fd)) })
	switch rapid.Uint64().Draw(t, "disturbance") % 12 {
	case 1:
		m.pool.Seal()
	case 2:
		m.pool.Seal()
		m.pool.Lrcfs("compact", m.pool.Mnt).Exits(0)
	case 3:
		m.remount(func() {})
	case 4:
		m.remount(m.pool.DeleteIndex)
	case 5:
		m.restart(m.pool.Kill)
	case 6:
		if !m.diskOut {
			m.diskOut = true
			m.pool.Unplug(rapid.IntRange(0, len(m.pool.Disks)-1).Draw(t, "disk"))
		}
	}
}

func (m *model) remount(meanwhile func()) {
	m.restart(func() {
		m.pool.Unmount()
		meanwhile()
	})
}

// restart also checks what the host cannot: that inode numbers and times hold still.
func (m *model) restart(stop func()) {
	m.twins.do((*twin).closeAll)
	before := m.identities()
	stop()
	m.pool.Mount()
	m.twins.do((*twin).noteTree)
	for path, after := range m.identities() {
		if after != before[path] {
			m.twins[0].t.Fatalf("%q was %+v and is %+v", path, before[path], after)
		}
	}
}

func (m *model) identities() map[string]unix.Stat_t {
	found := map[string]unix.Stat_t{}
	m.pool.Must(filepath.WalkDir(m.twins[0].root, func(path string, _ fs.DirEntry, err error) error {
		var st unix.Stat_t
		if err == nil {
			err = unix.Lstat(path, &st)
		}
		st.Dev = 0
		found[path] = st
		return err
	}))
	return found
}
