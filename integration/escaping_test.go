package integration

import (
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
	"github.com/lrcfs/lrcfs/internal/base/escape"
)

// awkward clears the screen, forges a line, reverses the text after it and is not UTF-8.
const awkward = "a\x1b[2J\nforged\u202e\xff"

func TestNamesAreEscapedForPeopleAndExactInJSON(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 2)
	p.Disks = append(p.Disks, p.Mkdir("disk "+awkward))
	isSafe := func(result harness.Result) {
		t.Helper()
		text := result.Stdout + result.Stderr
		if strings.ContainsAny(text, "\x1b\u202e") || strings.Contains(text, "\nforged") || !utf8.ValidString(text) {
			t.Errorf("raw bytes reach the terminal: %q", result)
		}
	}
	isSafe(p.Lrcfs(append([]string{"init", "--code", "rs:2,1"}, p.Disks...)...).Exits(0))
	p.Mount("--no-auto-repair")
	p.WriteFile(p.In(awkward), harness.Random(1, 100*harness.KiB))
	p.Seal()
	isSafe(p.Lrcfs("where", p.In(awkward)).Exits(0).Says("forged"))
	isSafe(p.Lrcfs("where", p.In(awkward+" absent")).Exits(1).Says("forged"))
	p.Must(harness.WriteSynced(p.Fragments(0)[0], nil))
	p.Unplug(2)
	p.Await(func() error { return errIf(p.Status().State == "healthy", "the disk is not missed") })

	listsIt := func(args ...string) {
		t.Helper()
		var report struct {
			Files []escape.String `json:"damaged_files"`
		}
		p.Lrcfs(append(args, "--json")...).Exits(4).Decode(&report)
		if !slices.Equal(report.Files, []escape.String{awkward}) {
			t.Errorf("%s lists %q", args[0], report.Files)
		}
	}
	for _, command := range []string{"scrub", "repair", "status"} {
		isSafe(p.Lrcfs(command, p.Mnt).Exits(4).Says("forged"))
		listsIt(command, p.Mnt)
	}
	p.Unmount()
	isSafe(p.Daemon().Wait().Says("disk is missing", "forged"))
	isSafe(p.Lrcfs("extract", "d0", "out "+awkward).Exits(4).Says("forged"))
	listsIt("extract", "d0", "again")
	p.Unplug(1)
	isSafe(p.Lrcfs("mount", "d0", "mnt").Exits(1).Says("forged"))
}
