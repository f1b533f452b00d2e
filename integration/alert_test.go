package integration

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// alerts is an alert command that appends a line of its facts to a file.
type alerts struct {
	*harness.Pool
	seen int
}

func catchAlerts(p *harness.Pool) *alerts { return catchAlertsOf(p, p.Disks[0]) }

func catchAlertsOf(p *harness.Pool, pool string) *alerts {
	script := "#!/bin/sh\necho \"$(env | grep ^LRCFS_ | tr '\\n' '\\t')\" >>\"$0.log\"\n"
	p.Shell(`printf %s "$1" >alert; chmod +x alert; touch alert.log`, script)
	p.Lrcfs("config", pool, "alert-command", "./alert").Exits(0)
	return &alerts{Pool: p}
}

func (a *alerts) lines() []string {
	return slices.Collect(strings.Lines(string(contents(a.Sandbox, a.Path("alert.log")))))
}

// expect waits for the next alert, which must have these facts.
func (a *alerts) expect(t *testing.T, facts ...string) {
	t.Helper()
	a.Await(func() error {
		if lines := a.lines(); len(lines) <= a.seen {
			return fmt.Errorf("no alert with %q after %q", facts, lines)
		}
		return nil
	})
	got := strings.Split(a.lines()[a.seen], "\t")
	a.seen++
	for _, fact := range facts {
		if !slices.Contains(got, "LRCFS_"+fact) {
			t.Fatalf("no %s in %q", fact, got)
		}
	}
}

func TestAlertsAndHistoryFollowADisk(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 3)
	p.Disks[2] = p.Mkdir(`$(touch ran); "d2'`)
	p.Lrcfs(append([]string{"init"}, p.Disks...)...).Exits(0)
	a := catchAlerts(p)
	p.Mount()
	p.Write(harness.Assorted("files"))
	p.Seal()
	p.Lrcfs("config", "--test-alert", p.Mnt).Exits(0)
	a.expect(t, "EVENT=test", "STATE=healthy", "TOLERANCE=1", "MOUNT_POINT="+p.Mnt)

	id := p.Status().Disk(p.Disks[2]).ID
	p.Unplug(2)
	a.expect(t, "EVENT=disk-lost", "DISK="+p.Disks[2], "DISK_ID="+id, "DISK_STATE=missing", "STATE=degraded",
		"TOLERANCE=0")
	p.Replug(2)
	a.expect(t, "EVENT=disk-returned", "DISK="+p.Disks[2])
	awaitEvent(p, "healthy")

	// Without a quorum the history cannot be written, and must not be lost either.
	p.Unplug(1)
	a.expect(t, "EVENT=disk-lost")
	p.Unplug(2)
	a.expect(t, "EVENT=disk-lost")
	a.expect(t, "EVENT=damaged")
	p.Replug(1, 2)
	a.expect(t, "EVENT=disk-returned")
	a.expect(t, "EVENT=disk-returned")
	p.AwaitState("healthy")

	var status struct{ Log string }
	p.Lrcfs("status", "--json", p.Mnt).Decode(&status)
	p.Unmount()
	if log := string(contents(p.Sandbox, status.Log)); !strings.Contains(log, "level=WARN") ||
		!strings.Contains(log, "event=disk-lost") {
		t.Errorf("the log has %s", log)
	}
	p.DeleteIndex()
	counts := map[string]int{}
	for _, e := range historyOf(p.Sandbox, p.Disks[0]) {
		counts[e.Event]++
	}
	if counts["disk-lost"] != 3 || counts["disk-returned"] != 3 || counts["damaged"] != 1 || len(a.lines()) != a.seen {
		t.Errorf("the history has %v, and the alerts were %q", counts, a.lines())
	}
}

func TestAMountWithoutADiskAlerts(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	a := catchAlerts(p)
	p.Unplug(1)
	p.Mount()
	a.expect(t, "EVENT=disk-lost", "DISK="+p.Disks[1])
	p.Unmount()
	p.Replug(1)
	p.Mount()
	a.expect(t, "EVENT=disk-returned", "DISK="+p.Disks[1])
}

func TestAScrubThatFindsDamageAlerts(t *testing.T) {
	t.Parallel()
	p, _ := filledPool(t, "rs:2,1", 3)
	a := catchAlerts(p)
	p.ScrubsClean(p.Mnt)
	p.Unmount()
	p.Flip(p.Fragments(0)[0], 5000)
	p.Report(0, "scrub", p.Disks[0])
	a.expect(t, "EVENT=damage-found", "ERRORS_FOUND=1", "ERRORS_REPAIRED=1", "MOUNT_POINT=")

	p.Flip(p.Fragments(1)[0], 5000)
	p.Mount()
	p.Lrcfs("config", p.Mnt, "scrub-interval=1s").Exits(0)
	a.expect(t, "EVENT=damage-found", "ERRORS_FOUND=1", "MOUNT_POINT="+p.Mnt)
}

func TestANearlyFullPoolAlerts(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2, "--size", "32MiB")
	a := catchAlerts(p)
	p.Lrcfs("config", p.Disks[0], "nearly-full=50%").Exits(0)
	p.Mount()
	p.WriteFile(p.In("a"), harness.Random(1, 16*harness.MiB))
	a.expect(t, "EVENT=nearly-full")
}

func TestAFailingAlertIsReportedAndStopsNothing(t *testing.T) {
	t.Parallel()
	p, _ := filledPool(t, "rs:2,1", 3)
	catchAlerts(p)
	p.Shell(`echo 'echo no route to pager; exit 9' >>alert`)
	p.Lrcfs("config", "--test-alert", p.Mnt).Exits(1).Says("exit status 9", "no route to pager")
	p.Unplug(0)
	p.Daemon().AwaitOutput("no route to pager")
	p.Replug(0)
	p.AwaitMissing()
	p.Unmount()

	p.Must(os.Remove(p.Path("alert")))
	p.Flip(p.Fragments(1)[0], 5000)
	p.Lrcfs("scrub", p.Disks[0]).Exits(0).Says("warning: an alert was not delivered", "cannot find")
}
