package integration

import (
	"net"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

const unitFile = "../packaging/lrcfs@.service"

// A service is the unit's command, run with a socket of the test's in place of systemd's.
type service struct {
	*harness.Process
	pool    *harness.Pool
	notices *net.UnixConn
}

func startService(t *testing.T, p *harness.Pool) service {
	notices, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: p.Path("notify")})
	p.Must(err)
	t.Cleanup(func() { p.Must(notices.Close()) })
	command := regexp.MustCompile(`(?m)^ExecStart=/usr/bin/lrcfs (.*)`).FindSubmatch(contents(p.Sandbox, unitFile))[1]
	variables := map[string]string{"DISKS": p.Path("d*"), "MOUNTPOINT": p.Mnt, "OPTIONS": "--index-dir " + p.Index}
	arguments := strings.Fields(os.Expand(string(command), func(name string) string { return variables[name] }))
	if os.Geteuid() != 0 {
		arguments = append(arguments, "--allow-other=false")
	}
	return service{p.Start("env", append([]string{"NOTIFY_SOCKET=" + p.Path("notify"), harness.Binary()}, arguments...)...), p, notices}
}

// await waits until the service tells systemd something with text in it.
func (s service) await(text string) {
	s.pool.Must(s.notices.SetReadDeadline(time.Now().Add(time.Minute)))
	for buffer, told := make([]byte, 4096), ""; !strings.Contains(told, text); {
		n, err := s.notices.Read(buffer)
		s.pool.Must(err)
		told = string(buffer[:n])
	}
}

func TestTheServiceWaitsForLateDrivesAndStopsCleanly(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Shell(`mkdir late; mv d? late; mkdir d0 d1 d2`) // bare mount points
	s := startService(t, p)
	s.await("STATUS=waiting up to 1 minute 30 seconds for " + p.Disks[0])
	p.Shell(`mv -T late/d1 d1; mv -T late/d2 d2; sleep 1.2`)
	if harness.Mounted(p.Mnt) {
		t.Fatal("mounted without the last drive")
	}
	p.Shell(`mv -T late/d0 d0`)
	s.await("READY=1")
	if status := p.Status(); status.State != "healthy" || status.PID != s.PID() {
		t.Errorf("when ready: %+v", status)
	}

	data := harness.Random(1, harness.MiB)
	p.Must(os.WriteFile(p.In("not synced"), data, 0o644))
	s.Signal(syscall.SIGTERM)
	s.await("STOPPING=1")
	s.Wait().Exits(0)
	p.Mount()
	p.Must(harness.Holds(p.In("not synced"), data))
}

func TestALostDriveHoldsUpOnlyOneMount(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Destroy(0)
	p.Mnt = p.Mkdir("data") // which the pattern matches too
	result := p.Lrcfs("mount", "--wait", "1s", "--index-dir", p.Index, p.Path("d*"), p.Mnt).Exits(0)
	p.Adopt(p.Mnt)
	if strings.Contains(result.Says("waiting up to 1 second for "+p.Disks[0], "degraded").Stderr, "not used") {
		t.Errorf("the mount point was taken for a disk: %s", result)
	}
	p.Lrcfs("unmount", p.Mnt).Exits(0)
	p.Mount("--wait", "1 day")
	p.Unmount()

	waiting := p.Start(harness.Binary(), "mount", "--wait", "1h", p.Path("nothing*"), p.Mnt)
	waiting.AwaitOutput("waiting up to 1 hour")
	waiting.Signal(syscall.SIGINT)
	waiting.Wait().Exits(1).Says("interrupted")
}
