package integration

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestClusterOutlivesAHost(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, "lrc:6,2,2", 5, 2)
	c.MountDisks(c.Addresses[:1])
	before, during := harness.Assorted("before"), harness.Assorted("during")
	c.Write(before)
	c.Seal()

	c.Hosts[2].Kill()
	c.Write(during)
	c.Seal()
	c.Evict()
	c.Check(before, during)
	c.Await(func() error { // the probe, once a second, finds out why the connection ended
		if status := c.Lrcfs("status", c.Addresses[0]); strings.Count(status.Stdout, "refuses the connection") < 2 {
			return fmt.Errorf("the host's disks are not both reported: %s", status)
		}
		return nil
	})
	c.Lrcfs("status", c.Addresses[0]).Exits(3).Says(c.Addresses[4], "is lrcfs serve running")

	c.Hosts[2].Revive()
	c.AwaitState("healthy")
	c.Flip(c.Fragments(7)[0], 5000)
	if report := c.Report(0, "scrub", c.Mnt); report.ErrorsRepaired != 1 {
		t.Errorf("scrub: %+v", report)
	}

	c.Kill()
	c.DeleteIndex()
	c.Hosts[0].Kill()
	c.Mount()
	c.Check(before, during)
	c.Unmount()
}

func TestTakeOverFencesTheFirstMount(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, "rs:2,1", 3, 1)
	c.Mount()
	files := harness.Files{"synced": harness.Random(1, 100*harness.KiB)}
	c.Write(files)
	c.StartMount(nil, "refused").Daemon().Wait().Exits(1).Says("already mounted")
	c.StartMount(nil, "refused", "--standby").Daemon().Wait().Exits(1).Says("needs --etcd")
	open := createOpen(c.Pool, "late")
	defer open.Close()

	c.Daemon().Signal(syscall.SIGSTOP)
	second := c.StartMount(nil, "second", "--take-over").Ready()
	second.Check(files)
	second.Unmount()
	for _, host := range c.Hosts {
		host.Kill()
		host.Revive()
	}
	c.ChangesNothing(c.Disks, func() {
		c.Daemon().Signal(syscall.SIGCONT)
		expectNoAcknowledgement(t, open)
		c.Await(func() error {
			if status := c.Lrcfs("status", c.Mnt); !strings.Contains(status.Stdout, "End it: lrcfs unmount") ||
				strings.Contains(status.Stdout, "--degraded") {
				return fmt.Errorf("the first mount does not say what to do: %s", status)
			}
			return nil
		})
		expectNoAcknowledgement(t, open)
		c.Kill()
	})
	c.Mount()
	c.Check(files)
	c.ScrubsClean(c.Mnt)
}

// createOpen makes a file that stays open, so that writing it later needs nothing but the commit.
func createOpen(p *harness.Pool, name string) *os.File {
	f, err := os.Create(p.In(name))
	p.Must(err)
	p.Must(f.Sync())
	return f
}

func expectNoAcknowledgement(t *testing.T, f *os.File) {
	t.Helper()
	if _, err := f.WriteString("too late"); err == nil && f.Sync() == nil {
		t.Error("a mount that was taken over acknowledged a write")
	}
}

func TestLocalAndRemoteDisksMix(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 6)
	tls := p.MakeCertificates()
	remote := slices.Concat(p.StartHost(nil, p.Disks[1:3]).Addresses(), p.StartHost(nil, p.Disks[3:]).Addresses())
	p.Lrcfs("cert", "init", tls).Exits(1).Says("already holds")
	p.Setenv("LRCFS_TLS", "")
	p.Lrcfs("init", p.Disks[0], remote[0]).Exits(1).Says("--tls", "cert init")
	p.Lrcfs(slices.Concat([]string{"init", "--tls", "tls", "--code", "rs:3,2", "d0"}, remote[:4])...).Exits(0)

	asTyped := strings.Replace(remote[0], "lrcfs://127.0.0.1", "LRCFS://localhost", 1) + "/"
	p.Lrcfs("mount", "--tls", "tls", "--index-dir", p.Index, asTyped, p.Mnt).Exits(0)
	p.Adopt(p.Mnt)
	files := harness.Assorted("files")
	p.Write(files)
	p.Seal()
	p.Must(os.RemoveAll(p.Disks[2]))
	p.Lrcfs("disk", "replace", p.Mnt, remote[1], remote[4]).Exits(0)
	p.Lrcfs("unmount", p.Mnt).Exits(0)

	p.Setenv("LRCFS_TLS", tls)
	p.ScrubsClean(remote[4])
	p.MountDisks(p.Disks[:1])
	p.Check(files)
	p.Unmount()
}
