//go:build root

package integration

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

const (
	someUser, otherUser = 1234, 1235
	someGroup           = 4321
)

func TestPosixPermissionsLikeTheHost(t *testing.T) {
	compareWithHost(t, map[string]func(*twin){
		"access":     accessScenario,
		"privileges": privilegesScenario,
		"setgid":     setgidScenario,
		"devices":    devicesScenario,
	}, "--allow-other")
}

// as acts as a user, in the group of the same number and in any others given.
// It changes one thread, which ends with the call.
func (w *twin) as(user int, groups []int, act func()) {
	w.t.Helper()
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		err := errors.Join(unix.Setgroups(groups), unix.Setfsgid(user), unix.Setfsuid(user))
		if _, _, errno := unix.RawSyscall(unix.SYS_SETRESUID, ^uintptr(0), uintptr(user), ^uintptr(0)); errno != 0 {
			err = errno
		}
		defer func() { done <- err }()
		act()
	}()
	w.must(<-done)
}

func accessScenario(w *twin) {
	w.mkdir("sticky", 0o1777)
	w.create("private", 0o600, "secret")
	w.must(unix.Fsetxattr(w.create("granted", 0o600, "secret"), accessACL, aclValue(0o640, someUser), 0))
	labelled := w.create("labelled", 0o666, "")
	for _, name := range []string{"user.a", "trusted.a", "security.a"} {
		w.must(unix.Fsetxattr(labelled, name, []byte("value"), 0))
	}
	for _, user := range []int{someUser, otherUser} {
		w.as(user, nil, func() {
			for _, name := range []string{"private", "granted"} {
				_, err := os.ReadFile(w.at(name))
				w.note(name, err, os.WriteFile(w.at(name), nil, 0), unix.Chmod(w.at(name), 0o777))
			}
			w.note("sticky", unix.Rmdir(w.at("sticky/mine")), unix.Mkdir(w.at("sticky/mine"), 0o777))
			w.note("xattrs", w.xattrs("labelled"), unix.Fsetxattr(labelled, "trusted.b", nil, 0))
			fd, err := w.open(fmt.Sprint("unwritable", user), unix.O_CREAT|unix.O_RDWR, 0)
			w.note("write to a new file of mode 0", err, writeAt(fd, "data", 0), unix.Ftruncate(fd, 2))
		})
	}
}

// privilegesScenario changes setuid, setgid and capable files in every way, as every kind of user.
func privilegesScenario(w *twin) {
	source := w.create("source", 0o644, "data")
	changes := []struct {
		name  string
		apply func(fd int) error
	}{
		{"write", func(fd int) error { return writeAt(fd, "x", 0) }},
		{"truncate", func(fd int) error { return unix.Ftruncate(fd, 1) }},
		{"fallocate", func(fd int) error { return unix.Fallocate(fd, 0, 0, 100) }},
		{"copy", func(fd int) error { return copyRange(source, fd, 4) }},
		{"chown", func(fd int) error { return unix.Fchown(fd, someUser, someUser) }},
		{"empty-chown", func(fd int) error { return unix.Fchown(fd, -1, -1) }},
		{"acl", func(fd int) error { return unix.Fsetxattr(fd, accessACL, aclValue(0o775, otherUser), 0) }},
	}
	callers := []struct {
		user   int
		groups []int
	}{{0, nil}, {someUser, nil}, {someUser, []int{someGroup}}}
	netRaw := []byte{1, 0, 0, 2, 0, 0x20, 19: 0}

	for _, change := range changes {
		for i, caller := range callers {
			for _, mode := range []uint32{0o6777, 0o6767, 0o2767, 0o777} {
				name := fmt.Sprintf("%s-%d-%o", change.name, i, mode)
				fd := w.create(name, 0o600, "data")
				w.must(unix.Fchown(fd, someUser, someGroup))
				w.must(unix.Fchmod(fd, mode))
				if mode == 0o777 {
					w.must(unix.Fsetxattr(fd, "security.capability", netRaw, 0))
				}
				w.as(caller.user, caller.groups, func() { w.note(name, change.apply(fd)) })
			}
		}
	}
}

func setgidScenario(w *twin) {
	w.mkdir("shared", 0o777)
	w.must(unix.Chown(w.at("shared"), 0, someGroup))
	w.must(unix.Chmod(w.at("shared"), 0o2777))
	for i, groups := range [][]int{nil, {someGroup}} {
		w.as(someUser, groups, func() {
			prefix := w.at(fmt.Sprint("shared/", i))
			w.note("make", unix.Mkdir(prefix+"dir", 0o755), unix.Mknod(prefix+"file", 0o2755, 0),
				unix.Symlink("x", prefix+"link"))
			w.note("chown", unix.Chown(prefix+"dir", -1, -1))
		})
	}
}

func devicesScenario(w *twin) {
	w.must(unix.Mknod(w.at("block"), unix.S_IFBLK|0o600, int(unix.Mkdev(4095, 1<<20-1))))
	w.must(unix.Mknod(w.at("null"), unix.S_IFCHR|0o666, int(unix.Mkdev(1, 3))))
	var st unix.Statx_t
	w.must(unix.Statx(unix.AT_FDCWD, w.at("block"), 0, unix.STATX_BTIME, &st))
	w.note("statx", st.Rdev_major, st.Rdev_minor)
	w.create("covered", 0o644, "data")
	w.note("whiteout", w.rename("covered", "moved", unix.RENAME_WHITEOUT))
}

func TestPosixFileHandlesSurviveARemount(t *testing.T) {
	healthyAndDegraded(t, func(t *testing.T, p *harness.Pool) {
		p.Write(harness.Files{"a/b/kept": []byte("kept"), "deleted": nil})
		handles := map[string]unix.FileHandle{}
		for _, name := range []string{"a/b", "a/b/kept", "deleted"} {
			handle, _, err := unix.NameToHandleAt(unix.AT_FDCWD, p.In(name), 0)
			p.Must(err)
			handles[name] = handle
		}
		p.Must(os.Remove(p.In("deleted")))
		p.Remount()

		root, err := os.Open(p.Mnt)
		p.Must(err)
		defer root.Close()
		open := func(name string) (*os.File, error) {
			fd, err := unix.OpenByHandleAt(int(root.Fd()), handles[name], unix.O_RDONLY|unix.O_CLOEXEC)
			return os.NewFile(uintptr(fd), fmt.Sprint("/proc/self/fd/", fd)), err
		}
		file, err := open("a/b/kept")
		p.Must(err)
		defer file.Close()
		p.Must(harness.Holds(file.Name(), []byte("kept")))

		dir, err := open("a/b")
		p.Must(err)
		defer dir.Close()
		if path, err := os.Readlink(dir.Name()); path != p.In("a/b") {
			t.Errorf("the directory's handle leads to %q, %v", path, err)
		}
		if _, err := open("deleted"); !errors.Is(err, unix.ESTALE) {
			t.Errorf("the handle of a deleted file gives %v, want ESTALE", err)
		}
	})
}
