package harness

import (
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"
)

// janitorCommand makes the test binary wait for the end of the tests, and remove what they left.
const janitorCommand = "janitor"

// startJanitor sees to it that mounts, and the loop devices under them, go even if the tests are
// killed or time out. Processes need no janitor: they die with their parent.
var startJanitor = sync.OnceValue(func() error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	// The writing end is a bare descriptor that only the end of this process closes.
	var pipe [2]int
	if err := syscall.Pipe2(pipe[:], syscall.O_CLOEXEC); err != nil {
		return err
	}
	input := os.NewFile(uintptr(pipe[0]), "pipe")
	defer input.Close()
	cmd := exec.Command(self, janitorCommand, runDir)
	cmd.Stdin, cmd.SysProcAttr = input, &syscall.SysProcAttr{Setsid: true}
	return launch(cmd)
})

func runJanitor(dir string) error {
	_, _ = io.Copy(io.Discard, os.Stdin) // any end of the input will do
	// A process of the tests may yet add a file or a mount as it dies.
	for giveUp := time.Now().Add(patience); ; time.Sleep(pollInterval) {
		if err := removeTree(dir); err == nil || time.Now().After(giveUp) {
			return err
		}
	}
}
