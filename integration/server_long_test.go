//go:build long

package integration

import (
	"fmt"
	"net"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

const alertRules = "../packaging/prometheus/alerts.yml"

func TestPoolFallsIdleAndStaysSoForAMinute(t *testing.T) {
	t.Parallel()
	p := poolToLeaveIdle(t)
	p.Allow(5 * time.Minute)
	time.Sleep(50 * time.Second) // the last writes are sealed after 30 s, and then reach the index
	staysIdle(t, p, 62*time.Second)
}

func TestPrometheusScrapesAPoolAndAlerts(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "rs:2,1", 3)
	p.Mount("--metrics", "0")
	p.Write(harness.Assorted("files"))
	p.Seal()
	rules, err := filepath.Abs(alertRules)
	p.Must(err)
	exposed := scrape(p)
	p.WriteFile(p.Path("scraped"), []byte(exposed))
	p.Shell(`promtool check metrics <scraped; promtool check rules "$1"; promtool test rules "${1%.yml}_test.yml"`, rules)
	for _, metric := range regexp.MustCompile(`lrcfs_\w+`).FindAllString(string(contents(p.Sandbox, rules)), -1) {
		if !strings.Contains(exposed, "\n"+metric+"{") {
			t.Errorf("a rule uses %s, which is not served", metric)
		}
	}

	target, err := url.Parse(metricsURL(p))
	p.Must(err)
	p.WriteFile(p.Path("prometheus.yml"), fmt.Appendf(nil, `{
		"global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
		"rule_files": [%q],
		"scrape_configs": [{"job_name": "lrcfs", "static_configs": [{"targets": [%q]}]}]}`, rules, target.Host))
	address := freeAddress(p.Sandbox)
	p.Start("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=series",
		"--web.listen-address="+address).AwaitOutput("ready to receive")
	holds := func(queries ...string) {
		t.Helper()
		for _, query := range queries {
			p.Await(func() error {
				if answer := p.Run("promtool", "query", "instant", "http://"+address, query); !strings.Contains(answer.Stdout, "=>") {
					return fmt.Errorf("no result: %s", answer)
				}
				return nil
			})
		}
	}

	holds(`lrcfs_tolerance_disks == 1`, `absent(ALERTS)`)
	p.Unplug(0)
	holds(`ALERTS{alertname="LrcfsDiskLost", state="missing", path="`+p.Disks[0]+`"}`,
		`ALERTS{alertname="LrcfsNoRedundancy"}`)
	p.Unplug(1, 2)
	holds(`ALERTS{alertname="LrcfsFilesUnreadable", alertstate="firing"}`,
		`ALERTS{alertname="LrcfsNotWritable", alertstate="firing"}`)
	p.Replug(0, 1, 2)
	holds(`absent(ALERTS)`)
	p.Unmount()
	holds(`ALERTS{alertname="LrcfsDown"}`)
}

func freeAddress(s *harness.Sandbox) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	s.Must(err)
	s.Must(listener.Close())
	return listener.Addr().String()
}
