package fs

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/base/mounts"
)

func TestFusermountPassesBackAConnectionOrItsReason(t *testing.T) {
	dir := t.TempDir()
	if _, err := mountWithFusermount("lrcfs:id", dir+"/absent", mounts.Options{}); err == nil ||
		!strings.Contains(err.Error(), "No such file") {
		t.Errorf("got %v, want the helper's complaint", err)
	}

	connection, err := mountWithFusermount("lrcfs:id", dir,
		mounts.Options{Flags: unix.MS_RDONLY | unix.MS_NOEXEC | unix.MS_DIRSYNC})
	must(t, err)
	defer func() {
		must(t, unix.Close(connection))
		must(t, mounts.Mount{Point: dir}.Detach())
	}()
	if flags, err := unix.FcntlInt(uintptr(connection), unix.F_GETFD, 0); flags != unix.FD_CLOEXEC {
		t.Errorf("the connection has flags %d, %v: children would inherit it", flags, err)
	}
	table, err := mounts.Read()
	must(t, err)
	if m, _ := table.At(dir); m.Pool != "id" {
		t.Errorf("the mount table has %+v", m)
	}
}
