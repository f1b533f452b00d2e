package compat

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func TestMetrics(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount("--no-auto-repair", "--metrics", "0")
	p.WriteFile(p.In("file"), harness.Random(1, 16*harness.MiB))
	p.Seal()
	var status struct{ Metrics string }
	p.Lrcfs("status", "--json", p.Mnt).Exits(0).Decode(&status)

	// Some metrics exist only while a task runs.
	p.Start(harness.Binary(), "scrub", "--limit", "1M", p.Mnt)
	var facts []string
	p.Await(func() (err error) {
		facts, err = scrape(status.Metrics)
		if err == nil && !strings.Contains(strings.Join(facts, "\n"), `task="scrub"`) {
			return errors.New(`no metric has the label task="scrub"`)
		}
		return err
	})
	checkList(t, "metrics.txt", "NAME TYPE {LABELS}, and the values of the labels that alert rules select by.", facts)
}

// enumerations are the labels whose values are fixed words.
var enumerations = []string{"state", "kind", "task"}

func scrape(url string) ([]string, error) {
	client := http.Client{Timeout: time.Minute}
	response, err := client.Get(url)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return describeMetrics(response.Body)
}

func describeMetrics(text io.Reader) (facts []string, err error) {
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(text)
	for name, family := range families {
		if !strings.HasPrefix(name, "lrcfs_") {
			continue
		}
		for _, series := range family.GetMetric() {
			var labels []string
			for _, label := range series.GetLabel() {
				labels = append(labels, label.GetName())
				if slices.Contains(enumerations, label.GetName()) {
					facts = append(facts, fmt.Sprintf("%s has %s=%q", name, label.GetName(), label.GetValue()))
				}
			}
			// The labels are one fact, as a further label breaks the queries that join two metrics.
			slices.Sort(labels)
			kind := strings.ToLower(family.GetType().String())
			facts = append(facts, fmt.Sprintf("%s %s {%s}", name, kind, strings.Join(labels, ",")))
		}
	}
	return facts, err
}
