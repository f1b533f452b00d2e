package integration

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// create makes a file of exactly this mode, and returns it open.
func (w *twin) create(name string, mode uint32, data string) int {
	w.t.Helper()
	fd, err := w.open(name, unix.O_CREAT|unix.O_EXCL|unix.O_RDWR, 0o600)
	w.must(err)
	w.must(writeAt(fd, data, 0))
	w.must(unix.Fchmod(fd, mode))
	return fd
}

func (w *twin) mkdir(name string, mode uint32) {
	w.t.Helper()
	w.must(unix.Mkdir(w.at(name), 0o700))
	w.must(unix.Chmod(w.at(name), mode))
}

func (w *twin) stat(fd int) (st unix.Statx_t) {
	w.t.Helper()
	w.must(unix.Statx(fd, "", unix.AT_EMPTY_PATH, unix.STATX_BASIC_STATS|unix.STATX_BTIME, &st))
	return st
}

func (w *twin) rename(from, to string, flags uint) error {
	return unix.Renameat2(unix.AT_FDCWD, w.at(from), unix.AT_FDCWD, w.at(to), flags)
}

func writeAt(fd int, data string, off int64) error {
	_, err := unix.Pwrite(fd, []byte(data), off)
	return err
}

func copyRange(from, to, length int) error {
	_, err := unix.CopyFileRange(from, new(int64(0)), to, new(int64(0)), length, 0)
	return err
}

func namesScenario(w *twin) {
	var anyBytes []byte
	for b := 1; b < 256; b++ {
		anyBytes = append(anyBytes, byte(b))
	}
	longest := strings.Replace(string(anyBytes), "/", "x", 1)
	w.create(longest, 0o644, "odd")
	w.note("long name", unix.Mkdir(w.at(longest+"x"), 0o755), unix.Access(w.at(longest+"x"), unix.F_OK))
	w.must(unix.Link(w.at(longest), w.at("link")))
	w.must(unix.Mkfifo(w.at("fifo"), 0o666))
	w.must(unix.Mknod(w.at("socket"), unix.S_IFSOCK|0o666, 0))
	w.must(unix.Symlink(strings.Repeat("t", 4095), w.at("symlink")))
	w.must(unix.Link(w.at("symlink"), w.at("linked symlink")))
	w.mkdir("many", 0o755)
	for i := range 700 {
		w.must(unix.Mkdir(w.at(fmt.Sprint("many/", i)), 0o755))
	}
	w.note("remove a full directory", unix.Rmdir(w.at("many")))
	w.must(os.RemoveAll(w.at("many")))
}

func renamesScenario(w *twin) {
	kinds := []string{"absent", "file", "link", "empty", "full", "full/inner"}
	for _, flags := range []uint{0, unix.RENAME_NOREPLACE, unix.RENAME_EXCHANGE} {
		for i, from := range kinds {
			for j, to := range kinds {
				dir := fmt.Sprintf("%d-%d-%d/", flags, i, j)
				for _, sub := range []string{"", "empty", "full", "full/inner"} {
					w.must(unix.Mkdir(w.at(dir+sub), 0o755))
				}
				w.must(os.WriteFile(w.at(dir+"file"), []byte("data"), 0o644))
				w.must(unix.Link(w.at(dir+"file"), w.at(dir+"link")))
				w.note(dir, w.rename(dir+from, dir+to, flags))
			}
		}
	}
}

func orphansScenario(w *twin) {
	unlinked, replaced := w.create("unlinked", 0o644, "one"), w.create("replaced", 0o644, "two")
	w.create("new", 0o644, "three")
	w.must(unix.Unlink(w.at("unlinked")))
	w.must(w.rename("new", "replaced", 0))
	unnamed, err := w.open(".", unix.O_TMPFILE|unix.O_RDWR, 0o666)
	w.must(err)
	for i, fd := range []int{unlinked, replaced, unnamed} {
		w.must(writeAt(fd, "more", 5))
		w.must(unix.Fsync(fd))
		w.must(unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED))
		self := fmt.Sprint("/proc/self/fd/", fd)
		data, err := os.ReadFile(self)
		w.note("orphan", data, err, w.stat(fd).Nlink)
		w.note("naming it", unix.Linkat(unix.AT_FDCWD, self, unix.AT_FDCWD, w.at(fmt.Sprint("named", i)), unix.AT_SYMLINK_FOLLOW))
	}

	w.mkdir("dir", 0o755)
	dir, err := w.open("dir", unix.O_DIRECTORY, 0)
	w.must(err)
	w.must(unix.Rmdir(w.at("dir")))
	w.note("removed directory", w.stat(dir).Nlink, unix.Mkdirat(dir, "x", 0o755))
}

// timesScenario notes which times of a file and of its directory each operation changes.
func timesScenario(w *twin) {
	file, other := w.create("file", 0o644, "data"), w.create("other", 0o644, "data")
	dir, err := w.open(".", unix.O_DIRECTORY, 0)
	w.must(err)
	setTimes := func(atime, mtime unix.Timespec) error {
		return unix.UtimesNano(w.at("file"), []unix.Timespec{atime, mtime})
	}
	step := func(what string, operation func() error) {
		before := []unix.Statx_t{w.stat(file), w.stat(dir)}
		awaitClockTick(w)
		w.must(operation())
		for i, after := range []unix.Statx_t{w.stat(file), w.stat(dir)} {
			w.note(what+" changes mtime, ctime, btime", after.Mtime != before[i].Mtime, after.Ctime != before[i].Ctime,
				after.Btime != before[i].Btime)
		}
	}
	step("write", func() error { return writeAt(file, "x", 0) })
	step("empty write", func() error { return writeAt(file, "", 0) })
	step("fsync", func() error { return unix.Fsync(file) })
	step("truncate", func() error { return unix.Truncate(w.at("file"), 100) })
	step("ftruncate to the same size", func() error { return unix.Ftruncate(file, 100) })
	step("fallocate", func() error { return unix.Fallocate(file, 0, 0, 5000) })
	step("punch", func() error { return unix.Fallocate(file, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, 0, 1) })
	step("copy in", func() error { return copyRange(other, file, 4) })
	step("copy out", func() error { return copyRange(file, other, 4) })
	step("chmod", func() error { return unix.Fchmod(file, 0o644) })
	step("chown to nobody new", func() error { return unix.Fchown(file, -1, -1) })
	step("setxattr", func() error { return unix.Fsetxattr(file, "user.a", []byte("x"), 0) })
	step("removexattr", func() error { return unix.Fremovexattr(file, "user.a") })
	step("set an ACL", func() error { return unix.Fsetxattr(file, accessACL, aclValue(0o640, 1234), 0) })
	step("set atime", func() error { return setTimes(unix.Timespec{Sec: 1}, unix.Timespec{Nsec: unix.UTIME_OMIT}) })
	step("touch", func() error { return unix.UtimesNano(w.at("file"), nil) })
	step("link", func() error { return unix.Link(w.at("file"), w.at("link")) })
	step("rename onto itself", func() error { return w.rename("file", "link", 0) })
	step("rename", func() error { return w.rename("link", "moved", 0) })
	step("exchange", func() error { return w.rename("other", "moved", unix.RENAME_EXCHANGE) })
	step("replace a link", func() error { return w.rename("moved", "other", 0) })
	step("mkdir", func() error { return unix.Mkdir(w.at("dir"), 0o755) })
	step("rmdir", func() error { return unix.Rmdir(w.at("dir")) })
	step("unlink", func() error { return unix.Unlink(w.at("file")) })
}

// awaitClockTick returns once the coarse clock, which stamps the host's files, has passed the present.
func awaitClockTick(w *twin) {
	var coarse unix.Timespec
	for now := time.Now().UnixNano(); coarse.Nano() <= now; time.Sleep(time.Millisecond) {
		w.must(unix.ClockGettime(unix.CLOCK_REALTIME_COARSE, &coarse))
	}
}

func holesScenario(w *twin) {
	fd := w.create("sparse", 0o644, "")
	survey := func(what string, err error) {
		w.must(err)
		w.must(unix.Fsync(fd))
		w.note(what+": sectors", w.stat(fd).Blocks)
		for _, off := range []int64{0, 5000, 8192, 100_000, 110_000, harness.MiB - 1, harness.MiB} {
			data, dataErr := unix.Seek(fd, off, unix.SEEK_DATA)
			hole, holeErr := unix.Seek(fd, off, unix.SEEK_HOLE)
			w.note(fmt.Sprint(what, ": data and hole from ", off), data, dataErr, hole, holeErr)
		}
	}
	survey("all hole", unix.Ftruncate(fd, harness.MiB))
	survey("one byte", writeAt(fd, "x", 5000))
	survey("a run", writeAt(fd, strings.Repeat("y", 10*4096), 20*4096))
	survey("punched", unix.Fallocate(fd, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, 24*4096, 2*4096))
	survey("cut", unix.Ftruncate(fd, 28*4096))
}

func xattrsScenario(w *twin) {
	fd := w.create("file", 0o644, "")
	for _, name := range []string{"user.a", "user.", "user", "other.a", "system.a", "user." + strings.Repeat("n", 250), "user." + strings.Repeat("n", 251)} {
		for _, flags := range []int{unix.XATTR_REPLACE, unix.XATTR_CREATE, unix.XATTR_CREATE, unix.XATTR_REPLACE} {
			w.note("set "+name, unix.Fsetxattr(fd, name, []byte("value"), flags))
		}
	}
	w.must(unix.Fsetxattr(fd, "user.empty", nil, 0))
	for _, size := range []int{0, 2, 1000} {
		n, err := unix.Fgetxattr(fd, "user.a", make([]byte, size))
		w.note("get", n, err)
		_, err = unix.Flistxattr(fd, make([]byte, size))
		w.note("list", err)
	}
	w.note("remove", unix.Fremovexattr(fd, "user.a"), unix.Fremovexattr(fd, "user.a"), unix.Fremovexattr(fd, accessACL))

	for i, user := range []uint32{0, 1234} {
		dir := fmt.Sprint("inheriting", i)
		w.mkdir(dir, 0o755)
		w.must(unix.Setxattr(w.at(dir), defaultACL, aclValue(0o772, user), 0))
		w.must(os.WriteFile(w.at(dir+"/file"), nil, 0o666))
		w.must(os.MkdirAll(w.at(dir+"/sub/sub"), 0o757))
		w.must(unix.Mkfifo(w.at(dir+"/fifo"), 0o646))
		w.must(unix.Symlink("file", w.at(dir+"/symlink")))
		w.must(unix.Chmod(w.at(dir+"/sub"), 0o710))
		w.must(unix.Setxattr(w.at(dir+"/fifo"), accessACL, aclValue(0o654, 0), 0))
	}
}

func mmapScenario(w *twin) {
	const size = 3*4096 + 100
	fd := w.create("mapped", 0o644, strings.Repeat("-", size))
	mapped, err := unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	w.must(err)
	before := w.stat(fd).Mtime
	awaitClockTick(w)
	copy(mapped[4090:], "across pages")
	w.must(unix.Msync(mapped, unix.MS_SYNC))
	w.note("mtime changes", w.stat(fd).Mtime != before)
	w.must(writeAt(fd, "written", 0))
	w.note("the mapping sees writes", string(mapped[:8]))
	copy(mapped[size-4:], "last")
	w.must(unix.Munmap(mapped))
}

func appendsScenario(w *twin) {
	var writers sync.WaitGroup
	for i := range 8 {
		fd, err := w.open("log", unix.O_CREAT|unix.O_WRONLY|unix.O_APPEND, 0o644)
		w.must(err)
		writers.Go(func() {
			for j := range 100 {
				if _, err := unix.Write(fd, fmt.Appendf(nil, "writer %d line %d\n", i, j)); err != nil {
					w.t.Errorf("append: %v", err)
				}
			}
		})
	}
	writers.Wait()
	w.must(unix.Fadvise(w.held[0], 0, 0, unix.FADV_DONTNEED))
	log, err := os.ReadFile(w.at("log"))
	w.must(err)
	w.must(os.WriteFile(w.at("log"), bytes.Join(slices.SortedFunc(bytes.Lines(log), bytes.Compare), nil), 0o644))
}

func locksScenario(w *twin) {
	first := w.create("file", 0o644, "")
	second, err := w.open("file", unix.O_RDWR, 0)
	w.must(err)
	lock := func(fd, command int, start int64) error {
		return unix.FcntlFlock(uintptr(fd), command, &unix.Flock_t{Type: unix.F_WRLCK, Start: start, Len: 10})
	}
	w.note("flock", unix.Flock(first, unix.LOCK_EX), unix.Flock(second, unix.LOCK_SH|unix.LOCK_NB))
	w.note("one process", lock(first, unix.F_SETLK, 0), lock(second, unix.F_SETLK, 0))
	w.note("another owner", lock(second, unix.F_OFD_SETLK, 5), lock(second, unix.F_OFD_SETLK, 10))
}
