//go:build root && long

package integration

import (
	"os"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// The kernel takes 15 to 30 s to give up on the daemon, and every sync on the machine waits as long.
func TestSyncGoesOnWithoutAStoppedDaemon(t *testing.T) {
	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	p.Daemon().Signal(syscall.SIGSTOP)
	p.Run("sync").Exits(0)
	p.Daemon().Signal(syscall.SIGCONT)
	p.Daemon().AwaitSaying("sync(2) went on without this pool")

	p.Must(os.WriteFile(p.In("file"), []byte("precious"), 0o644))
	p.Run("sync").Exits(0)
	p.Kill()
	p.Mount()
	p.Check(harness.Files{"file": []byte("precious")})
}
