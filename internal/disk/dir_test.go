package disk_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/disk"
)

func newDir(t testing.TB) (disk.Device, string) {
	path := filepath.Join(t.TempDir(), "a disk")
	must(t, os.Mkdir(path, 0o755))
	device := open(t, disk.OpenDir, path)
	return device, device.Identity().Path
}

func stat(t *testing.T, path string) (s unix.Stat_t) {
	t.Helper()
	must(t, unix.Lstat(path, &s))
	return s
}

// descriptorsUnder returns this process's descriptors of files under dir.
func descriptorsUnder(t *testing.T, dir string) (numbers []string) {
	entries, err := os.ReadDir("/proc/self/fd")
	must(t, err)
	for _, entry := range entries {
		if target, _ := os.Readlink("/proc/self/fd/" + entry.Name()); strings.HasPrefix(target, dir) {
			numbers = append(numbers, entry.Name())
		}
	}
	return numbers
}

func TestIdentityIsResolved(t *testing.T) {
	device, path := newDir(t)
	t.Chdir(t.TempDir())
	must(t, os.Symlink(path, "link"))
	for _, spelling := range []string{"link", "./link/", "link/../a disk"} {
		if got := open(t, disk.OpenDir, spelling).Identity(); got != device.Identity() {
			t.Errorf("%s is %+v, want %+v", spelling, got, device.Identity())
		}
	}
	mounts, err := os.ReadFile("/proc/self/mounts")
	must(t, err)
	var want string
	for line := range strings.Lines(string(mounts)) {
		point := strings.ReplaceAll(strings.Fields(line)[1], `\040`, " ")
		if len(point) > len(want) && (point == "/" || strings.HasPrefix(path, point+"/")) {
			want = point
		}
	}
	if got := device.Identity().MountPoint; got != want {
		t.Errorf("the mount point is %s, want %s", got, want)
	}
}

func TestOpenDirRefusals(t *testing.T) {
	device, path := newDir(t)
	put(t, device, "file")
	_, err := disk.OpenDir(path + "/file")
	wantError(t, err, syscall.ENOTDIR)
	_, err = disk.OpenDir("")
	wantError(t, err, fs.ErrNotExist)
	for _, mode := range []fs.FileMode{0, 0o577, 0o677, 0o377} {
		must(t, os.Chmod(path, mode))
		_, err := disk.OpenDir(path)
		wantError(t, err, fs.ErrPermission)
		wantError(t, device.Probe(""), fs.ErrPermission)
	}
	must(t, os.Chmod(path, 0o700))
	must(t, device.Probe("file"))
}

func TestNothingLandsInAReplacedDirectory(t *testing.T) {
	device, path := newDir(t)
	must(t, os.Rename(path, path+" away"))
	wantError(t, device.Probe(""), fs.ErrNotExist)
	must(t, os.Mkdir(path, 0o700))
	wantError(t, device.Probe(""), fs.ErrNotExist)

	put(t, device, "f")
	must(t, os.Remove(path)) // Only works if it is still empty.
	must(t, os.Rename(path+" away", path))
	must(t, device.Probe("f"))
}

func TestLinksAreNotFollowed(t *testing.T) {
	device, path := newDir(t)
	outside := t.TempDir()
	must(t, os.WriteFile(outside+"/f", []byte("precious"), 0o600))
	must(t, os.Symlink(outside, path+"/dir"))
	must(t, os.Symlink(outside+"/f", path+"/soft"))
	must(t, os.Link(outside+"/f", path+"/hard"))
	must(t, unix.Mkfifo(path+"/fifo", 0o600))

	for _, name := range []string{"dir/f", "soft", "fifo"} {
		if _, err := device.ReadAt(name, make([]byte, 1), 0); !errors.As(err, new(*fs.PathError)) {
			t.Errorf("reading %s: %v", name, err)
		}
	}
	_, err := device.Create("dir/f")
	wantError(t, err, syscall.ENOTDIR)
	wantError(t, device.Remove("dir/f"), syscall.ENOTDIR)
	put(t, device, "soft", []byte("x"))
	put(t, device, "hard", []byte("x"))
	wantFile(t, open(t, disk.OpenDir, outside), "f", []byte("precious"))
}

func TestNewFilesArePrivateToTheDisksOwner(t *testing.T) {
	device, path := newDir(t)
	if os.Geteuid() == 0 {
		must(t, os.Chown(path, 1234, 5678))
	}
	must(t, device.Mkdir("dir"))
	put(t, device, "dir/f")
	for name, mode := range map[string]uint32{"/dir": 0o700, "/dir/f": 0o600} {
		got, owner := stat(t, path+name), stat(t, path)
		if got.Mode&0o777 != mode || got.Uid != owner.Uid || got.Gid != owner.Gid {
			t.Errorf("%s has mode %o and owner %d:%d", name, got.Mode, got.Uid, got.Gid)
		}
	}
}

func TestReadsNoticeOutsideChanges(t *testing.T) {
	device, path := newDir(t)
	must(t, device.Mkdir("dir"))
	for _, takeAway := range []func() error{
		func() error { return os.Remove(path + "/dir/f") },
		func() error { return os.Rename(path+"/dir/f", path+"/aside") },
		func() error { return os.Rename(path+"/dir", path+"/dir aside") },
	} {
		put(t, device, "dir/f", []byte("old"))
		wantFile(t, device, "dir/f", []byte("old"))
		must(t, takeAway())
		wantAbsent(t, device, "dir/f")
	}
	wantFile(t, device, "aside", []byte("old"))
	must(t, os.WriteFile(path+"/other", []byte("new"), 0o600))
	must(t, os.Rename(path+"/other", path+"/aside"))
	wantFile(t, device, "aside", []byte("new"))
}

func TestReadsLeaveAccessTimesAlone(t *testing.T) {
	device, path := newDir(t)
	put(t, device, "f", []byte("x"))
	longAgo := time.Unix(1000, 0)
	must(t, os.Chtimes(path+"/f", longAgo, time.Time{}))
	must(t, os.Chtimes(path, longAgo, time.Time{}))
	wantFile(t, device, "f", []byte("x"))
	_, err := device.List(".")
	must(t, err)
	if stat(t, path+"/f").Atim.Sec != 1000 || stat(t, path).Atim.Sec != 1000 {
		t.Error("an access time changed")
	}
}

func TestDescriptorsAreBoundedAndReleased(t *testing.T) {
	device, path := newDir(t)
	const files = 200
	for i := range files {
		put(t, device, fmt.Sprint(i))
		wantFile(t, device, fmt.Sprint(i), nil)
	}
	if n := len(descriptorsUnder(t, path+"/")); n == 0 || n >= files {
		t.Errorf("%d descriptors are kept for %d files", n, files)
	}
	for i := range files {
		must(t, device.Remove(fmt.Sprint(i)))
	}
	if n := len(descriptorsUnder(t, path+"/")); n > 0 {
		t.Errorf("%d descriptors pin the space of removed files", n)
	}
	put(t, device, "f")
	wantFile(t, device, "f", nil)
	must(t, device.Close())
	if n := len(descriptorsUnder(t, path)); n > 0 {
		t.Errorf("%d descriptors outlive Close", n)
	}
}

func TestAlignedTransfersAreDirectWherePossible(t *testing.T) {
	device, path := newDir(t)
	f, err := device.Create("f")
	must(t, err)
	defer f.Close()
	want := unix.O_CLOEXEC
	if probe, err := os.OpenFile(path+"/f", unix.O_DIRECT, 0); err == nil {
		want |= unix.O_DIRECT
		probe.Close()
	}
	must(t, f.WriteAt(0, noise(1, block), noise(2, 3*block)))
	_, err = device.ReadAt("f", disk.Alloc(block), block)
	must(t, err)

	numbers := descriptorsUnder(t, path+"/f")
	if len(numbers) != 2 {
		t.Fatalf("descriptors %v, want one to write and one to read", numbers)
	}
	for _, number := range numbers {
		info, err := os.ReadFile("/proc/self/fdinfo/" + number)
		must(t, err)
		var position, flags int
		_, err = fmt.Sscanf(string(info), "pos: %d\nflags: %o", &position, &flags)
		must(t, err)
		if flags&want != want {
			t.Errorf("flags %o lack some of %o", flags, want)
		}
	}
}

func BenchmarkCachedRead(b *testing.B) {
	device, _ := newDir(b)
	put(b, device, "f", noise(1, block))
	d, p := disk.New(device), make([]byte, 100)
	b.Run("device", func(b *testing.B) {
		for b.Loop() {
			_, _ = device.ReadAt("f", p, 0)
		}
	})
	b.Run("disk", func(b *testing.B) {
		for b.Loop() {
			_, _ = d.ReadAt(disk.Foreground, "f", p, 0)
		}
	})
}
