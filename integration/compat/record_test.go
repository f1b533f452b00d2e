// Package compat checks that a program written against a release keeps working: all that is listed in
// testdata/released must still be there. Additions pass, and are promised once "make record-release" lists them.
//
// Each test describes one part of the interface, from the built binary or from the types in the source. The same
// code describes a release for its record, so a record and the check of it cannot drift apart.
package compat

import (
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

var release = flag.String("record", "",
	"record the release whose source is in this directory, and whose binary is in $"+harness.BinaryVariable)

const (
	module     = "github.com/lrcfs/lrcfs"
	checkout   = "../.."
	recordsDir = checkout + "/testdata/released"
	generated  = "Written by make record-release. Do not edit."
)

func TestMain(m *testing.M) {
	os.Exit(harness.Main(m))
}

func recording() bool { return *release != "" }

// readRecord returns a record. Only a release that is being recorded may lack one.
func readRecord(t *testing.T, name string) string {
	t.Helper()
	record, err := os.ReadFile(filepath.Join(recordsDir, name))
	if recording() && errors.Is(err, fs.ErrNotExist) {
		return ""
	}
	must(t, err)
	return string(record)
}

// writeRecord replaces a record, unless the release has failed the check against the earlier one.
func writeRecord(t *testing.T, name, record string) {
	t.Helper()
	if t.Failed() {
		return
	}
	path := filepath.Join(recordsDir, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(record), 0o644))
}

// checkList fails the test for each line of a record that is not among the facts.
func checkList(t *testing.T, name, legend string, facts []string) {
	t.Helper()
	for _, line := range brokenLines(readRecord(t, name), facts) {
		t.Errorf("released, but now gone or changed: %s", line)
	}
	if recording() {
		lines := slices.Compact(slices.Sorted(slices.Values(facts)))
		writeRecord(t, name, "# "+legend+"\n# "+generated+"\n"+strings.Join(lines, "\n")+"\n")
	}
}

// optional marks a JSON field that may be left out. Such a field may become one that is always there.
const optional = " optional"

func brokenLines(record string, facts []string) (broken []string) {
	for line := range strings.Lines(record) {
		line = strings.TrimSpace(line)
		kept := slices.Contains(facts, line) || slices.Contains(facts, strings.TrimSuffix(line, optional))
		if !kept && !strings.HasPrefix(line, "#") {
			broken = append(broken, line)
		}
	}
	return broken
}

// prefixed puts the name of their subject before facts.
func prefixed(subject string, facts []string) (lines []string) {
	for _, fact := range facts {
		lines = append(lines, subject+": "+fact)
	}
	return lines
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
