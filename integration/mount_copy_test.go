package integration

import (
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// A copy of a pool has the pool's id, and the kernel gives a freed device number to the next mount.
func TestADaemonThatIsLeavingIsNotTakenForThatOfACopy(t *testing.T) {
	original := harness.NewPool(t, "mirror:2", 2)
	copied := harness.NewDisks(t, 2)
	original.Shell(`cp -a d0 d1 "$1"`, copied.Dir)
	deviceOf := func(p *harness.Pool) uint64 {
		var st unix.Stat_t
		p.Must(unix.Stat(p.Mnt, &st))
		return st.Dev
	}
	// Any other mount on the machine may take the number first, or free a lower one.
	for reused := false; !reused; {
		original.Mount("--read-only")
		original.Lrcfs("status", original.Mnt).Exits(0)
		device := deviceOf(original)
		original.Daemon().Signal(syscall.SIGSTOP)
		original.Detach()
		copied.Mount("--read-only")
		reused = deviceOf(copied) == device

		copied.Lrcfs("status", copied.Mnt).Exits(0).Says(copied.Disks[0])
		original.Daemon().Signal(syscall.SIGCONT)
		original.Daemon().Wait().Exits(0)
		if !harness.Mounted(copied.Mnt) {
			t.Fatal("the daemon that left took the copy's mount with it")
		}
		copied.Unmount()
	}
}
