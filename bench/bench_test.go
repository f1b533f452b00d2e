package main

import (
	"errors"
	"io"
	"maps"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func sampleRace() *table {
	t := &table{Name: "race", Columns: raceTargets, Subject: "lrcfs", Rows: []row{{Name: "seq-write", Unit: "MB/s"}, {Name: "seq-read", Unit: "MB/s"}}}
	for _, rate := range []float64{9000, 1200, 1500} {
		t.add("lrcfs", figures{"seq-write": rate, "seq-read": 700})
	}
	t.add("zfs-fuse", figures{"seq-write": 1000, "seq-read": 500})
	t.add("mergerfs", figures{"seq-read": 600})
	t.add("mergerfs", figures{"seq-read": 800})
	setRaceGoals(t)
	t.prune()
	return t
}

func TestGoalsAreJudgedOnMedians(t *testing.T) {
	results := map[string]string{}
	for _, g := range sampleRace().Goals {
		results[g.What] = g.Result
	}
	for what, want := range map[string]string{
		"seq-write: lrcfs ÷ zfs-fuse": met, // exactly 1.5
		"seq-read: lrcfs ÷ zfs-fuse":  missed,
		"seq-read: lrcfs ÷ mergerfs":  missed, // level is not ahead
		"seq-write: lrcfs ÷ ext4":     notMeasured,
		"memory: lrcfs":               notMeasured,
	} {
		if results[what] != want {
			t.Errorf("%s is %q, want %q", what, results[what], want)
		}
	}
}

func TestSavedReportPrintsAndDraws(t *testing.T) {
	path := filepath.Join(t.TempDir(), "race.json")
	if err := (report{Tables: []*table{sampleRace()}}).save(path); err != nil {
		t.Fatal(err)
	}
	loaded, err := loadReport(path)
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	loaded.Tables[0].print(&text)
	for _, want := range []string{"| seq-write | MB/s | 1,500 |        - |    1,000 |", "| seq-read  |        1 |      1.4 |"} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("no line %q in:\n%s", want, &text)
		}
	}
	if svg, err := chart(loaded.Tables[0]); err != nil || !strings.Contains(string(svg), ">1,500<") {
		t.Errorf("the chart lacks the median (error %v)", err)
	}
}

func TestFioRatesRunUntilTheLastFsync(t *testing.T) {
	jobs, err := parseFio(`note: something
		{"jobs": [{"job_runtime": 4000, "write": {"io_bytes": 6e6, "total_ios": 6, "runtime": 1000}},
		          {"job_runtime": 1000, "read": {"io_bytes": 2e6, "total_ios": 10, "runtime": 2000}}]}`)
	if err != nil || jobs.megabytesPerSecond() != 2 || jobs.requestsPerSecond() != 4 {
		t.Errorf("%v MB/s and %v IO/s, error %v; want 2 and 4", jobs.megabytesPerSecond(), jobs.requestsPerSecond(), err)
	}
}

func TestPausesAreSortedByCheckpoint(t *testing.T) {
	at := func(from, to int64) span { return span{time.Unix(from, 0), time.Unix(to, 0)} }
	writes := []span{at(0, 5), at(8, 11), at(12, 13)}
	if got := longestPauses(writes, []span{at(10, 20)}); !maps.Equal(got, figures{"pause-in-checkpoint": 3000, "pause-otherwise": 5000}) {
		t.Errorf("with a checkpoint: %v", got)
	}
	if got := longestPauses(writes, nil); !maps.Equal(got, figures{"pause-otherwise": 5000}) {
		t.Errorf("with none: %v", got)
	}
}

func TestShellStopsAtTheFirstFailure(t *testing.T) {
	sh, first := newShell(t.Context()), errors.New("first")
	sh.check(first)
	if out := sh.run("echo ran"); out != "" || !errors.Is(sh.close(), first) {
		t.Errorf("output %q, error %v", out, sh.close())
	}
}

func TestBadFlagsAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		"race --only seq-writ":    "choose from seq-write,",
		"repair --targets ext4":   "choose from lrcfs, btrfs,",
		"race --size 2048":        "such as 256MiB",
		"race --tree src/../test": "--tree must be",
		"coder --rounds 0":        "1 or more",
		"scale --files 9000,100":  "--sample must be",
	} {
		cmd := newRootCommand()
		cmd.SetArgs(strings.Fields(line))
		cmd.SetOut(io.Discard)
		if err := cmd.Execute(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", line, err, want)
		}
	}
}
