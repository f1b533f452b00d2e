package main

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/lrc"
)

func TestPlanJSON(t *testing.T) {
	_, stdout, stderr := lrcfs(t, "plan", "--json", "--code", "LRC: 6,2,2", "--code", "rs:10,4")
	var report struct{ Codes []map[string]any }
	if err := json.Unmarshal([]byte(stdout), &report); err != nil || len(report.Codes) != 2 {
		t.Fatalf("%v: %s%s", err, stdout, stderr)
	}
	got := report.Codes[0]
	for field, want := range map[string]any{
		"code": "lrc:6,2,2", "n": 10.0, "k": 6.0, "overhead": 10.0 / 6, "distance": 4.0, "degraded_cost": 3.0,
		"arc": 3.6, "nrc": 6.0, "rd_ratio": 1.5,
	} {
		if got[field] != want {
			t.Errorf("%s is %v, want %v", field, got[field], want)
		}
	}
	if got["decodable"].(map[string]any)["4"] != 180.0/210 || got["mttdl_years"].(float64) <= 0 {
		t.Errorf("got %v", got)
	}
}

func TestPlanInWords(t *testing.T) {
	picture := t.TempDir() + "/codes.svg"
	for line, wants := range map[string][]string{
		"--code lrc:6,2,2 --svg " + picture: {
			"lrc:6,2,2 10 6 1.67x 4 3 3 3.6 6 1.5", "up to 3: all 4: 85.7% 5: none", "It leaves out",
		},
		"--code lrc:200,16,2": {"5: ~99.", "random sample"},
		"--disks 6x4T": {
			"rs:4,2 any 2 16 TB 67% 22.2 h", "disks of 4 TB", "lrcfs init --code rs:4,2 /mnt/d{1..6}",
		},
		"--disks 2x4T --disks 1T --code rs:2,1": {"3 disks with 9 TB", "rs:2,1 any 1 5 TB"},
		"--code mirror:2 --failure-rate 100% --disk-size 1T --repair-bandwidth 1M --detection-time 30min": {
			"1.7e+01 y", "30 min",
		},
	} {
		code, stdout, stderr := lrcfs(t, strings.Fields("plan "+line)...)
		for _, want := range wants {
			if code != 0 || !strings.Contains(strings.Join(strings.Fields(stdout), " "), want) {
				t.Errorf("plan %s does not say %q:\n%s%s", line, want, stdout, stderr)
			}
		}
	}
	if svg, err := os.ReadFile(picture); err != nil || !strings.Contains(string(svg), "lrc:6,2,2") {
		t.Errorf("no picture: %v", err)
	}
}

func TestPlanRefusals(t *testing.T) {
	for line, want := range map[string]string{
		"--code optimal:13,6,3":              "the nearest code is optimal:12,6,3",
		"--disks 8T":                         "at least 2 disks",
		"--disks 4x8":                        "with its unit",
		"--disks 4x":                         "as in 4x8T",
		"--disks 0x8T":                       "as in 4x8T",
		"--disks 1,5T":                       "with its unit",
		"--disks 99999999999999999999x8T":    "more than 128 disks",
		"--disks 3x8T --tolerance 3":         "at least 4",
		"--disks 40x8T --tolerance 30":       "name a wider one",
		"--disks 3x8T --tolerance 0":         "at least 1",
		"--disks 3x8T --code rs:4,2":         "needs 6 disks",
		"--tolerance 2":                      "use it with --disks",
		"--failure-rate 2":                   "2% or 0.02",
		"--failure-rate NaN":                 "2% or 0.02",
		"--detection-time 5":                 "12h or 3d",
		"--repair-bandwidth 0":               "above zero",
		"--svg=":                             "name of a file",
		"--code rs:2,1 --svg " + t.TempDir(): "cannot write the picture",
		"rs:4,2":                             "too many",
	} {
		if code, stdout, stderr := lrcfs(t, strings.Fields("plan "+line)...); code != 1 || stdout != "" ||
			!strings.Contains(stderr, want) {
			t.Errorf("plan %s: exit code %d, output %q and %q; want 1 and %q", line, code, stdout, stderr, want)
		}
	}
}

func TestPlanFlagsAsPeopleTypeThem(t *testing.T) {
	var disks diskSizes
	if err := disks.Set(" 2 X 8 TB, 1×1.5TiB + 500g"); err != nil ||
		!slices.Equal(disks, diskSizes{8e12, 8e12, 3 << 39, 500e9}) {
		t.Errorf("got %v, %v", []int64(disks), err)
	}
	for text, want := range map[string]time.Duration{
		"1h30m": 90 * time.Minute, "3 Days": 72 * time.Hour, "0.5d": 12 * time.Hour, "30 min": 30 * time.Minute,
	} {
		var got period
		if err := got.Set(text); err != nil || got != period(want) {
			t.Errorf("%q is %v, %v", text, time.Duration(got), err)
		}
	}
}

func TestHelpListsEveryFamily(t *testing.T) {
	for _, command := range []string{"init", "plan"} {
		_, help, _ := lrcfs(t, command, "--help")
		for _, family := range lrc.Families() {
			if !strings.Contains(help, "\n  "+family.Form+" ") || !strings.Contains(help, family.Example) {
				t.Errorf("the help of %s lacks %s", command, family.Form)
			}
		}
	}
}
