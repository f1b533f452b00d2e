//go:build root

package integration

import (
	"io/fs"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

func runAsNobody(p *harness.Pool, command ...string) harness.Result {
	command = asNobody(command...)
	return p.Run(command[0], command[1:]...)
}

func TestOtherUsersLearnNothing(t *testing.T) {
	t.Parallel()
	p := harness.NewDisks(t, 3)
	// The loosest umask shows any mode that is left to it.
	const loosely = `umask 0; "$@"`
	p.Shell(loosely, harness.Binary(), "init", "d0", "d1", "d2")
	p.Shell(loosely, harness.Binary(), "mount", "--allow-other", "--index-dir", p.Index, "d0", "mnt")
	daemon := p.Adopt(p.Mnt)
	p.Shell(`cd mnt; mkdir -m 700 closed; echo classified >closed/hidden-name; echo for-all >open; chmod 644 open`)
	p.Seal()
	p.Shell(`echo classified >mnt/closed/journalled; sync mnt/closed/journalled`)

	for _, top := range append([]string{p.Index}, p.Disks...) {
		p.Must(filepath.Walk(top, func(path string, info fs.FileInfo, err error) error {
			if err == nil && (path != top || top == p.Index) && info.Mode().Perm()&0o077 != 0 {
				t.Errorf("%s has mode %v", path, info.Mode())
			}
			return err
		}))
	}
	socket := strings.TrimSpace(p.Shell(`grep -lF "\"pid\":$1," /run/lrcfs-control-0-*/*.json /tmp/lrcfs-control-0-*/*.json 2>/dev/null || true`, strconv.Itoa(daemon.Pid)))
	socket = strings.TrimSuffix(socket, ".json") + ".sock"
	if got := p.Shell(`stat -c '%a %F' "$1" "${1%/*}"`, socket); got != "600 socket\n700 directory\n" {
		t.Errorf("the control socket and its directory are %q", got)
	}

	runAsNobody(p, "cat", "mnt/open").Exits(0).Says("for-all")
	runAsNobody(p, "cat", "mnt/closed/hidden-name").Exits(1).Says("permission denied")
	runAsNobody(p, "touch", "mnt/open", "mnt/new").Exits(1).Says("permission denied")
	refusal := func(args ...string) string {
		result := runAsNobody(p, append([]string{harness.Binary()}, args...)...).Exits(1)
		return result.Stdout + result.Stderr
	}
	for _, args := range [][]string{
		{"status", "mnt"}, {"status", "--json", "d0"}, {"where", "mnt/open"}, {"scrub", "mnt"},
		{"where", "--pool", "d0", "open"}, {"extract", "d0", "out"}, {"recover", "--yes", "d0"}, {"unmount", "mnt"},
	} {
		if said := refusal(args...); strings.Contains(said, p.Disks[1]) || strings.Contains(said, "segment") {
			t.Errorf("%q tells another user: %s", args, said)
		}
	}
	if present, absent := refusal("where", "mnt/closed/hidden-name"),
		refusal("where", "mnt/closed/no-such-name"); present != absent {
		t.Errorf("where tells a file that exists from one that does not:\n%s%s", present, absent)
	}
	p.Lrcfs("unmount", p.Mnt).Exits(0)
}

func TestMountIsClosedToOthersUnlessAllowed(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	p.WriteFile(p.In("open"), []byte("mode 644"))
	runAsNobody(p, "cat", "mnt/open").Exits(1).Says("permission denied")
}
