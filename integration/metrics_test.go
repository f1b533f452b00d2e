package integration

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func metricsURL(p *harness.Pool) string {
	var status struct{ Metrics string }
	p.Lrcfs("status", "--json", p.Mnt).Decode(&status)
	return status.Metrics
}

func get(url string) (string, error) {
	response, err := http.Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return string(body), err
}

func scrape(p *harness.Pool) string {
	text, err := get(metricsURL(p))
	p.Must(err)
	return text
}

// sample returns the value of the one series of a metric that has all of the labels.
func sample(t *testing.T, text, metric string, labels ...string) float64 {
	t.Helper()
	var values []float64
	for line := range strings.Lines(text) {
		series, number, _ := strings.Cut(strings.TrimSpace(line), "} ")
		matches := strings.HasPrefix(series, metric+"{")
		for _, label := range labels {
			matches = matches && strings.Contains(series, label)
		}
		if value, err := strconv.ParseFloat(number, 64); matches && err == nil {
			values = append(values, value)
		}
	}
	if len(values) != 1 {
		t.Fatalf("%s%q has the values %v in\n%s", metric, labels, values, text)
	}
	return values[0]
}

func TestMetricsFollowThePool(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 4)
	p.Disks[3] = p.Mkdir("not \"text\" \xff")
	p.Lrcfs(append([]string{"init"}, p.Disks...)...).Exits(0)
	p.Mount("--no-auto-repair", "--metrics", "0")
	files := harness.Assorted("files")
	p.Write(files)
	p.Remount()
	url := metricsURL(p)
	if !strings.HasPrefix(url, "http://127.0.0.1:") {
		t.Errorf("the metrics are at %s", url)
	}
	p.Lrcfs("status", p.Mnt).Says(url)
	before := scrape(p)

	p.Flip(p.Fragments(1)[0], 5000)
	p.Report(3, "scrub", "--no-repair", p.Mnt)
	p.Unplug(0)
	p.Daemon().AwaitOutput("disk is missing")
	p.Check(files)
	after := scrape(p)

	on := func(disk int) string { return `path="` + p.Disks[disk] + `"` }
	for _, c := range []struct {
		metric        string
		labels        []string
		before, after float64
	}{
		{"lrcfs_state", []string{`state="healthy"`}, 1, 0},
		{"lrcfs_state", []string{`state="degraded"`}, 0, 1},
		{"lrcfs_tolerance_disks", nil, 2, 0},
		{"lrcfs_repair_backlog_segments", nil, 0, float64(len(p.Fragments(1)))},
		{"lrcfs_disk_state", []string{on(0), `state="missing"`}, 0, 1},
		{"lrcfs_disk_errors_total", []string{on(2), `kind="checksum"`}, 0, 0},
	} {
		if was, is := sample(t, before, c.metric, c.labels...), sample(t, after, c.metric, c.labels...); was != c.before ||
			is != c.after {
			t.Errorf("%s%q went from %v to %v, want from %v to %v", c.metric, c.labels, was, is, c.before, c.after)
		}
	}
	for metric, labels := range map[string][]string{
		"lrcfs_degraded_reads_total": nil, "lrcfs_scrub_age_seconds": nil,
		"lrcfs_disk_errors_total": {on(1), `kind="checksum"`}, "lrcfs_disk_read_latency_seconds": {on(2)},
	} {
		if sample(t, after, metric, labels...) <= 0 {
			t.Errorf("%s%q is not above zero", metric, labels)
		}
	}

	other := harness.NewPool(t, "mirror:2", 2)
	other.Lrcfs("mount", "--metrics", url, other.Disks[0], other.Mnt).Exits(1).Says("in use", "free port")
	other.Lrcfs("mount", "--metrics", "everywhere", other.Disks[0], other.Mnt).Exits(1).Says("write a port")
}
