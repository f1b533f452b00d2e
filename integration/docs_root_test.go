//go:build root

package integration

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// Every page starts with mounted_pool.
const docsPreamble = `
empty_disks() {
	umount -a -t fuse.lrcfs
	rm -rf /mnt/* /srv/*
	mkdir /mnt/d{0..15} /mnt/new /srv/pool
}
mounted_pool() {
	empty_disks
	lrcfs init /mnt/d{0..9}
	lrcfs mount /mnt/d0 /srv/pool
	mkdir /srv/pool/photos
	head -c 3M /dev/urandom >/srv/pool/photos/2024.tar
	lrcfs seal /srv/pool
}
install_lrcfs
mounted_pool >/dev/null 2>&1
`

// TestDocs runs the blocks of each page, in order, in a machine of the page's own:
//
//	```sh                     is run; each command must succeed, or end in "# exits N"
//	```LANGUAGE /some/file    is added to that file
//	<!-- given: SHELL -->     is run, unseen by the reader
//	<!-- not run: REASON -->  before a block: only that its lrcfs commands and flags exist is checked
func TestDocs(t *testing.T) {
	t.Parallel()
	pages, _ := filepath.Glob("../docs/*.md") // the pattern is valid
	for _, page := range append(pages, "../README.md") {
		t.Run(strings.TrimSuffix(filepath.Base(page), ".md"), func(t *testing.T) {
			t.Parallel()
			s := harness.NewSandbox(t)
			if script := scriptOf(string(contents(s, page))); script != "" {
				s.InMachine(docsPreamble + script).Exits(0)
			}
		})
	}
}

func TestDocsThatAreWrongFail(t *testing.T) {
	t.Parallel()
	for _, page := range []string{
		"```sh\nfalse\ntrue\n```",
		"```sh\ntrue  # exits 3\n```",
		"<!-- not run: -->\n```sh\nlrcfs status --fly /srv/pool\n```",
		"<!-- not run: -->\n```sh\nlrcfs disk fly /srv/pool\n```",
	} {
		s := harness.NewSandbox(t)
		s.Setenv("PATH", filepath.Dir(harness.Binary())+":/usr/bin:/bin")
		if s.Run("bash", "-ec", scriptOf(page)).Exit == 0 {
			t.Errorf("this passes:\n%s", page)
		}
	}
}

var (
	docsPart = regexp.MustCompile("(?ms)<!-- given:(?P<given>.*?)-->|" +
		"(?P<skip><!-- not run:[^>]*-->\\s*)?^(?P<indent> *)```(?P<language>\\w*) ?(?P<file>/\\S+)?\n(?P<body>.*?)^ *```$")
	expectedExit = regexp.MustCompile(`(?m)^(.*\S)\s+# exits (\d+).*$`)
	lrcfsCommand = regexp.MustCompile(`(?m)^(?:sudo )?lrcfs((?: [a-z]+)*)(?: |$)([^#|&;<>\\\n]*)`)
)

func scriptOf(page string) string {
	var script strings.Builder
	for _, match := range docsPart.FindAllStringSubmatch(page, -1) {
		part := func(name string) string { return match[docsPart.SubexpIndex(name)] }
		body := strings.ReplaceAll("\n"+part("body"), "\n"+part("indent"), "\n")[1:]
		switch {
		case part("given") != "":
			fmt.Fprintln(&script, part("given"))
		case part("skip") != "":
			// Help comes only after the flags have been parsed, and names the command that was found.
			script.WriteString(onlyMatches(lrcfsCommand, body, "lrcfs$1 $2 --help >help\ngrep -q '^  lrcfs$1\\b' help\n"))
		case part("file") != "":
			fmt.Fprintf(&script, "mkdir -p %s\ncat >>%s <<'END OF FILE'\n%sEND OF FILE\n", filepath.Dir(part("file")),
				part("file"), body)
		case part("language") == "sh":
			script.WriteString(expectedExit.ReplaceAllString(body, `status=0; $1 || status=$$?; test "$$status" = $2`))
		}
	}
	return script.String()
}

func onlyMatches(pattern *regexp.Regexp, text, template string) string {
	var result []byte
	for _, match := range pattern.FindAllStringSubmatchIndex(text, -1) {
		result = pattern.ExpandString(result, template, text, match)
	}
	return string(result)
}
