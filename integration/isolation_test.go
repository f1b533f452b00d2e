//go:build root

package integration

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// The tests here change what a process sees of the machine, in a mount namespace of its own. None
// is parallel: a new namespace starts with copies of all mounts, which keep their daemons waiting.

// Steps for isolated. The machine's own /dev is never changed.
const (
	// privateDev replaces /dev with one that has no fuse.
	privateDev = `
		mkdir -p dev
		mount -t tmpfs -o mode=755 dev dev
		cp -a /dev/null /dev/zero /dev/urandom /dev/fd dev/
		mount --move dev /dev
	`
	// fuseForAll is how desktops and servers have it, and containers often do not.
	fuseForAll = privateDev + `mknod -m 666 /dev/fuse c 10 229;`
	// fuseForRoot is the opposite.
	fuseForRoot = privateDev + `mknod -m 600 /dev/fuse c 10 229;`
	// noFusermount covers the program, which fusermount is a link to, with a file that cannot run.
	noFusermount = `mount --bind /dev/null "$(command -v fusermount3)";`
)

// isolated runs a command in a private mount namespace, after the steps.
func isolated(s *harness.Sandbox, steps string, command ...string) harness.Result {
	script := `umount --all --lazy --no-canonicalize --types fuse.lrcfs || true; ` + steps + ` exec "$@"`
	return s.Run("unshare", append([]string{"--mount", "--propagation", "private", "bash", "-ec", script, "bash"}, command...)...)
}

// asNobody prefixes a command so that it runs as an ordinary user.
func asNobody(command ...string) []string {
	return append([]string{"setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", "env", "-u", "XDG_RUNTIME_DIR"}, command...)
}

// giveToNobody hands the sandbox to the user of asNobody.
func giveToNobody(s *harness.Sandbox) {
	s.Shell(`chown -R nobody:nogroup . "$HOME" "$TMPDIR"`)
}

// An ordinary user can mount only through fusermount3.
func TestAsAnOrdinaryUser(t *testing.T) {
	tests := []string{
		"TestStory",
		"TestKillAgainAndAgain",
		"TestMountInTheBackground",
		"TestMountOverAKilledDaemon",
		"TestAwkwardPaths",
		"TestDemo",
	}
	s := harness.NewSandbox(t)
	s.Allow(5 * time.Minute)
	self, err := os.Executable()
	s.Must(err)
	s.Shell(`install -m 755 "$1" tests`, self)
	giveToNobody(s)
	s.Setenv(harness.BinaryVariable, harness.Binary())

	result := isolated(s, fuseForAll,
		asNobody("./tests", "-test.v", "-test.run=^("+strings.Join(tests, "|")+")$")...).Exits(0)
	for _, test := range tests {
		result.Says("--- PASS: " + test + " ")
	}
}

func TestMachineThatCannotMount(t *testing.T) {
	for _, c := range []struct {
		name, steps string
		says        []string
	}{
		{"no /dev/fuse", privateDev, []string{"/dev/fuse", "modprobe fuse"}},
		{"/dev/fuse is root's", fuseForRoot, []string{"/dev/fuse", "root"}},
		{"no fusermount3", fuseForAll + noFusermount, []string{"fusermount3", "install"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := harness.NewDisks(t, 2)
			giveToNobody(p.Sandbox)
			isolated(p.Sandbox, "", asNobody(harness.Binary(), "init", "d0", "d1")...).Exits(0)
			p.ChangesNothing(p.Disks, func() {
				isolated(p.Sandbox, c.steps, asNobody(harness.Binary(), "mount", "d0", "d1", "mnt")...).Exits(1).Says(c.says...)
				isolated(p.Sandbox, c.steps, asNobody(harness.Binary(), "demo")...).Exits(1).Says(c.says...)
			})
		})
	}
}

func TestRootNeedsNoFusermount(t *testing.T) {
	p := harness.NewPool(t, "mirror:2", 2)
	const session = `
		"$0" mount --foreground --index-dir index d0 mnt &
		until mountpoint -q mnt; do kill -0 $!; sleep 0.05; done
		echo written >mnt/file
		"$0" unmount mnt
		wait $!`
	isolated(p.Sandbox, noFusermount, "bash", "-ec", session, harness.Binary()).Exits(0)
	p.Mount()
	p.Check(harness.Files{"file": []byte("written\n")})
}
