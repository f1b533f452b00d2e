package integration

import (
	"fmt"
	"hash/crc32"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func settingsOf(s *harness.Sandbox, pool string) map[string]string {
	var report struct{ Settings map[string]string }
	s.Lrcfs("config", "--json", pool).Exits(0).Decode(&report)
	return report.Settings
}

type event struct{ Event, Message string }

func historyOf(s *harness.Sandbox, pool string) []event {
	var report struct{ Events []event }
	s.Lrcfs("history", "--json", pool).Exits(0).Decode(&report)
	return report.Events
}

func awaitEvent(p *harness.Pool, name string) {
	p.Await(func() error {
		if events := historyOf(p.Sandbox, p.Mnt); !slices.ContainsFunc(events, func(e event) bool { return e.Event == name }) {
			return fmt.Errorf("no %s among %q", name, events)
		}
		return nil
	})
}

func TestSettingsAreKeptInThePool(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	want := map[string]string{
		"scrub-interval": "30 days", "grace-period": "15 minutes", "scrub-limit": "none", "repair-limit": "none",
		"alert-command": "none", "nearly-full": "90%",
		"disk-timeout": "3 minutes",
	}
	if got := settingsOf(p.Sandbox, p.Disks[0]); !maps.Equal(got, want) {
		t.Errorf("a new pool has %q", got)
	}
	p.Lrcfs("config", p.Disks[0], "Scrub_Interval", "2", "weeks").Exits(0).Says("14 days")
	p.Mount()
	p.Lrcfs("status", p.Mnt).Says("next scrub in 14 days")
	p.Lrcfs("config", p.Mnt, "scrub-limit=50M", "repair-limit", "=", "1.5", "GiB/s", "grace-period=90min",
		"nearly-full=100").Exits(0)
	p.Lrcfs("config", p.Mnt, "nearly-full", "default").Exits(0)
	p.Unmount()

	p.DeleteIndex()
	p.Destroy(0)
	maps.Copy(want, map[string]string{"scrub-interval": "14 days", "scrub-limit": "50 MB/s", "repair-limit": "1536 MiB/s", "grace-period": "1 hour 30 minutes"})
	if got := settingsOf(p.Sandbox, p.Disks[2]); !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if got := p.Lrcfs("config", p.Disks[1], "scrub-limit").Exits(0).Stdout; got != "50 MB/s\n" {
		t.Errorf("one setting is shown as %q", got)
	}
	p.Lrcfs("history", p.Disks[1]).Exits(0).Says("lrcfs config "+p.Disks[0]+" Scrub_Interval 2 weeks",
		"nearly-full default")
}

func TestABadSettingChangesNothing(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	p.Shell(`cp /bin/true mnt/program`)
	p.Remount()
	p.ChangesNothing(p.Disks, func() {
		for words, want := range map[string]string{
			"colour":                                  "scrub-interval, grace-period",
			"scrub-limit=5M colour=blue":              `no setting "colour"`,
			"scrub-limit=5M grace-period":             "has no value",
			"grace-period 15":                         "with its unit",
			"repair-limit 50":                         "only 50 B/s",
			"scrub-limit=5M alert-command=./absent":   "cannot find",
			"alert-command mail -s disks/failed root": "write a script",
			"alert-command mnt/program":               "lies in a pool",
			"--test-alert":                            "has no alert command",
		} {
			p.Lrcfs(append([]string{"config", p.Mnt}, strings.SplitN(words, " ", 2)...)...).Exits(1).Says(want)
		}
	})
	p.Unmount()
	p.Mount("--read-only")
	p.Lrcfs("config", p.Mnt, "grace-period=1h").Exits(1).Says("read-only")
	p.Lrcfs("config", p.Mnt).Exits(0).Says("15 minutes")
}

func TestSettingsOfALaterVersionSurvive(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	const later = `"spin-down":"1 hour"`
	for _, disk := range p.Disks {
		text, _, _ := strings.Cut(string(contents(p.Sandbox, disk+"/state/root")), "crc32c ")
		text = strings.Replace(text, `"members"`, `"settings":{`+later+`,"grace-period":"adaptive"},"members"`, 1)
		sum := crc32.Checksum([]byte(text), crc32.MakeTable(crc32.Castagnoli))
		p.Must(os.WriteFile(disk+"/state/root", fmt.Appendf(nil, "%scrc32c %08x\n", text, sum), 0o600))
	}
	p.Mount()
	p.Lrcfs("config", p.Mnt, "scrub-limit=1G").Exits(0)
	p.Lrcfs("config", p.Mnt, "grace-period").Says("15 minutes")
	p.Unmount()
	if root := string(contents(p.Sandbox, p.Disks[1]+"/state/root")); !strings.Contains(root, later) ||
		!strings.Contains(root, "adaptive") {
		t.Errorf("the root is now %s", root)
	}
}

// At the limit, each task would take several minutes: it ends only because the limit is lifted.
func TestARunningMountFollowsItsSettings(t *testing.T) {
	t.Parallel()
	for task, start := range map[string]func(*harness.Pool){
		"scrub": func(p *harness.Pool) { p.Lrcfs("config", p.Mnt, "scrub-interval=1s").Exits(0) },
		"repair": func(p *harness.Pool) {
			p.Destroy(slices.IndexFunc(p.Disks, func(disk string) bool { return len(harness.FilesUnder(disk+"/fragments")) > 0 }))
			p.AwaitState("degraded")
			p.Lrcfs("status", p.Mnt).Says("automatic repair starts")
			p.Lrcfs("config", p.Mnt, "grace-period=0").Exits(0)
		},
	} {
		t.Run(task, func(t *testing.T) {
			t.Parallel()
			p := harness.NewPool(t, "rs:2,1", 4)
			p.Mount()
			files := harness.Assorted("files")
			p.Write(files)
			p.Seal()
			p.Lrcfs("config", p.Mnt, task+"-limit=20kB/s").Exits(0)
			watch := p.Start(harness.Binary(), "status", "--watch", p.Mnt)
			watch.AwaitOutput("healthy")

			start(p)
			watch.AwaitOutput(task + " running")
			if events := historyOf(p.Sandbox, p.Mnt); slices.ContainsFunc(events, func(e event) bool { return e.Event == task }) {
				t.Fatalf("the %s has ended in spite of its limit: %q", task, events)
			}
			p.Lrcfs("config", p.Mnt, task+"-limit=none").Exits(0)
			awaitEvent(p, task)
			p.Check(files)
			watch.Signal(syscall.SIGINT)
			watch.Wait().Exits(map[string]int{"scrub": 0, "repair": 3}[task])
		})
	}
}

func TestWatchEndsWithTheMount(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	p.Lrcfs("status", "--watch", p.Disks[0]).Exits(1).Says("only a mounted one")
	p.Mount()
	watch := p.Start(harness.Binary(), "status", "--watch", "--json", p.Mnt)
	watch.AwaitOutput(`"state":"healthy"`)
	p.Unmount()
	watch.Wait().Exits(0).Says("no longer mounted")
}
