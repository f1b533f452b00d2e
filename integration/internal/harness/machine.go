package harness

import (
	_ "embed"
	"os"
	"path/filepath"
)

//go:embed machine.sh
var machineScript string

// machinePreamble ends a script at the first command that fails, and says which.
const machinePreamble = `set -Eeuo pipefail; trap 'echo "failed with $?: $BASH_COMMAND" >&2' ERR
install_lrcfs() { "$CHECKOUT/packaging/stage" "$BINARY" "$TMPDIR/stage"; cp -a "$TMPDIR/stage/usr" /; }
`

// Checkout returns the top directory of the source.
func (s *Sandbox) Checkout() string {
	s.t.Helper()
	dir, err := filepath.Abs("..")
	s.Must(err)
	return dir
}

// InMachine runs a bash script as root in a throwaway copy of this machine, with
// its own mounts, processes and loopback network, and an empty /mnt, /srv and
// /etc/fstab. Only what it writes in the sandbox remains. In the script,
// install_lrcfs installs the binary under test as a package would, and $CHECKOUT is the source.
func (s *Sandbox) InMachine(script string) Result {
	s.t.Helper()
	checkout := s.Checkout()
	scratch, err := os.MkdirTemp(s.private, "machine")
	s.Must(err)
	s.Must(os.WriteFile(scratch+".sh", []byte(machinePreamble+script), 0o644))
	result := s.Run("env", "CHECKOUT="+checkout, "BINARY="+lrcfs,
		"unshare", "--mount", "--pid", "--net", "--fork", "--kill-child",
		"bash", "-c", machineScript, "machine.sh", scratch, scratch+".sh", s.Dir, filepath.Dir(lrcfs), checkout, s.private)
	result.command = "the script"
	return result
}
