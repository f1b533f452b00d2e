package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/internal/daemon"
)

func lrcfs(t *testing.T, args ...string) (code int, stdout, stderr string) {
	var out, errs strings.Builder
	code = run(t.Context(), newRootCommand, args, &out, &errs)
	return code, out.String(), errs.String()
}

func TestSizesAndRates(t *testing.T) {
	const refused = -1
	for text, want := range map[string]size{
		"500G": 500e9, "4TB": 4e12, "1.5 TiB": 3 << 39, " 2gi ": 2 << 30, "4096": 4096, "1,000 MB": 1e9,
		"": refused, "0": refused, "-1G": refused, "1,5G": refused, "big": refused, "9EiB": refused, "5G/s": refused,
	} {
		got := size(refused)
		if err := got.Set(text); got != want || (err != nil) != (want == refused) {
			t.Errorf("size %q is %d (%v), want %d", text, got, err, want)
		}
	}
	for text, want := range map[string]speed{
		"50M": 50e6, "100MiB/s": 100 << 20, "1 GB / sec": 1e9, "0": 0, "5M/h": refused, "/s": refused,
	} {
		got := speed(refused)
		if err := got.Set(text); got != want || (err != nil) != (want == refused) {
			t.Errorf("rate %q is %d (%v), want %d", text, got, err, want)
		}
	}
}

func TestMountOptions(t *testing.T) {
	got := daemon.Config{IndexDir: "/by/flag"}
	err := applyMountOptions(&got, []string{"defaults,ro, noexec", "allow_other,,nosuid,wait=2min,metrics=:1"})
	want := daemon.Config{
		IndexDir: "/by/flag", ReadOnly: true, AllowOther: true, Wait: 2 * time.Minute, Metrics: ":1",
		Options: []string{"noexec", "nosuid"},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v (%v), want %+v", got, err, want)
	}
	for _, option := range []string{"wait", "wait=soon", "index_dir", "degraded=perhaps"} {
		if applyMountOptions(&got, []string{option}) == nil {
			t.Errorf("%s was accepted", option)
		}
	}
}

func TestDisksOfAnFstabLine(t *testing.T) {
	got := splitDisks("/mnt/pci-0:1f.2:lrcfs://a:1/d0:lrcfs://b:1/d0:/mnt/d*:")
	want := []string{"/mnt/pci-0:1f.2", "lrcfs://a:1/d0", "lrcfs://b:1/d0", "/mnt/d*"}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestExitCodes(t *testing.T) {
	for want, err := range map[int]error{
		0: exitForState("healthy"), 1: errors.New("degraded"), 3: exitForState("degraded"),
		4: fmt.Errorf("%w", exitForState("damaged")),
	} {
		if got := exitCode(err); got != want {
			t.Errorf("%v exits with %d, want %d", err, got, want)
		}
	}
}

func TestWrongUse(t *testing.T) {
	for line, want := range map[string]string{
		"status":                  "POOL is missing\nUsage: lrcfs status [flags] POOL",
		"status a b":              `"b" is one argument too many`,
		"status ":                 "an argument is empty",
		"mount d0":                "MOUNTPOINT is missing",
		"init":                    "DISK is missing",
		"init --code= a b":        "lrc:K,L,R",
		"disk":                    "COMMAND is missing",
		"disk swap":               `unknown command "swap"`,
		"demo a b":                "too many",
		"scrub --limit fast pool": "100MiB/s",
		"scurb":                   "Did you mean this?\n  scrub",
	} {
		if code, stdout, stderr := lrcfs(t, strings.Split(line, " ")...); code != 1 || stdout != "" ||
			!strings.Contains(stderr, want) {
			t.Errorf("lrcfs %s: exit code %d, output %q and %q; want 1 and %q", line, code, stdout, stderr, want)
		}
	}
}

func TestFailureIsOneObjectInJSONAndEscapedInWords(t *testing.T) {
	code, stdout, stderr := lrcfs(t, "status", "--json", t.TempDir()+"/\x1b")
	var object struct{ Error string }
	if err := json.Unmarshal([]byte(stdout), &object); err != nil || code != 1 ||
		!strings.Contains(object.Error, "/\x1b") {
		t.Errorf("exit code %d, output %q: %v", code, stdout, err)
	}
	if !strings.Contains(stderr, `/\x1b`) || strings.Contains(stderr, "\x1b") {
		t.Errorf("standard error has %q", stderr)
	}
}
