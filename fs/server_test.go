package fs

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
	"github.com/lrcfs/lrcfs/volume"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newVolume(t *testing.T, readOnly bool) *volume.Volume {
	t.Helper()
	disks := []string{t.TempDir(), t.TempDir()}
	_, err := volume.Create(disks, volume.CreateOptions{})
	must(t, err)
	v, err := volume.Open(disks, volume.Options{IndexDir: t.TempDir(), ReadOnly: readOnly})
	must(t, err)
	t.Cleanup(func() { must(t, v.Close()) })
	return v
}

func mountOn(t *testing.T, v *volume.Volume, dir string, options ...string) *Server {
	t.Helper()
	s, err := Mount(v, dir, Options{Options: options})
	must(t, err)
	t.Cleanup(func() {
		must(t, s.Unmount())
		s.Wait()
	})
	return s
}

func TestMountTableShowsTypeSourceAndOptions(t *testing.T) {
	dir := t.TempDir()
	mountOn(t, newVolume(t, true), dir, "noexec")
	table, err := os.ReadFile("/proc/self/mounts")
	must(t, err)
	var entry string
	for line := range strings.Lines(string(table)) {
		if strings.Contains(line, dir+" ") {
			entry = line
		}
	}
	for _, want := range []string{"lrcfs:", " fuse.lrcfs ro,", "noexec", "default_permissions"} {
		if !strings.Contains(entry, want) {
			t.Errorf("no %q in %q", want, entry)
		}
	}
	if got, want := strings.Contains(entry, "nosuid"), os.Geteuid() != 0; got != want {
		t.Errorf("nosuid is %v in %q, want %v", got, entry, want)
	}
}

func TestBusyMountStaysAndOrphansGoWhenAnotherEndsIt(t *testing.T) {
	v, dir := newVolume(t, false), t.TempDir()
	s := mountOn(t, v, dir)
	f, err := os.Create(filepath.Join(dir, "file"))
	must(t, err)
	defer f.Close()
	must(t, os.Remove(f.Name()))
	if err := s.Unmount(); !errors.Is(err, unix.EBUSY) {
		t.Fatalf("unmount with a file open: got %v, want EBUSY", err)
	}

	must(t, s.mount.Detach())
	mountOn(t, newVolume(t, true), dir)
	if err := s.Unmount(); !errors.Is(err, unix.EBUSY) {
		t.Fatalf("unmount after another took the path: got %v, want EBUSY", err)
	}
	_, err = f.WriteString("still served")
	must(t, errors.Join(err, f.Close()))
	s.Wait()
	if usage, err := v.Usage(); err != nil || usage.Inodes != 1 {
		t.Errorf("got %d inodes, %v; want only the root", usage.Inodes, err)
	}
}

func TestMountReplacesADeadMount(t *testing.T) {
	dir := t.TempDir()
	_, connection, err := attach("lrcfs:dead", dir, mounts.Options{})
	must(t, err)
	must(t, unix.Close(connection))
	must(t, mountOn(t, newVolume(t, false), dir).Unmount())
	if _, err := os.ReadDir(dir); err != nil {
		t.Errorf("the dead mount is still there: %v", err)
	}
}

func TestMountPointMustBeADirectory(t *testing.T) {
	v, file := newVolume(t, false), filepath.Join(t.TempDir(), "file")
	if _, err := Mount(v, file, Options{}); !errors.Is(err, unix.ENOENT) {
		t.Errorf("absent mount point: got %v", err)
	}
	must(t, os.WriteFile(file, nil, 0o600))
	if _, err := Mount(v, file, Options{}); !errors.Is(err, unix.ENOTDIR) {
		t.Errorf("file as mount point: got %v", err)
	}
}

// The volume is changed behind the kernel's back, to see which of them answers.
func TestKernelKeepsPagesAcrossOpens(t *testing.T) {
	v, dir := newVolume(t, false), t.TempDir()
	mountOn(t, v, dir)
	path, cached := filepath.Join(dir, "file"), strings.Repeat("c", blockSize)
	must(t, os.WriteFile(path, []byte(cached), 0o600))
	attr, err := v.Lookup(volume.Root, "file")
	must(t, err)
	_, err = v.Write(attr.Inode, []byte("changed"), 0, volume.WriteOptions{})
	must(t, err)
	if data, err := os.ReadFile(path); string(data) != cached {
		t.Errorf("read %.10q, %v; want the kernel's copy", data, err)
	}
}
