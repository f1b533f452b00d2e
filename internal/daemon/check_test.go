package daemon

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/volume"
)

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestLayout(t *testing.T) {
	t.Chdir(t.TempDir())
	expectError(t, os.Symlink("pool/d0", "link"), "")
	for _, c := range []struct{ mountPoint, indexDir, want string }{
		{"pool/d00", "pool/index", ""},
		{"pool/d0/", "", "is a disk"},
		{"link/inner", "", "inside the disk"},
		{"pool", "", "under the mount point"},
		{"mnt", "./mnt/index", "--index-dir"},
	} {
		config, err := Config{Disks: []string{"pool/d0"}, MountPoint: c.mountPoint, IndexDir: c.indexDir}.resolved()
		expectError(t, errors.Join(err, config.checkLayout()), c.want)
	}
}

func TestMountPoint(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	expectError(t, errors.Join(os.Mkdir("d0", 0o700), os.Mkdir("d1", 0o700), os.Mkdir("a, b?", 0o700),
		os.WriteFile("file", nil, 0o600)), "")
	_, err := volume.Create([]string{"d0", "d1"}, volume.CreateOptions{})
	expectError(t, errors.Join(err, os.MkdirAll("d1/a/b", 0o700)), "")
	for name, want := range map[string]string{
		"a, b?": "", "absent": "mkdir -p", "file": "not a directory", "d0": "is a disk", "d1/a/b": "inside the disk",
	} {
		expectError(t, checkMountPoint(dir+"/"+name), want)
	}
}

func TestNoFUSEDevice(t *testing.T) {
	expectError(t, checkFUSE(t.TempDir()+"/fuse"), "modprobe fuse")
}
