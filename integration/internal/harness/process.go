package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
)

// A Process is a command that was started in a sandbox, and ends with it at the latest.
type Process struct {
	sandbox    *Sandbox
	args       []string
	cmd        *exec.Cmd
	outputs    [2]string // the files that take standard output and standard error
	background bool
	exited     chan struct{}
}

// Lrcfs runs the binary under test to its end.
func (s *Sandbox) Lrcfs(args ...string) Result {
	s.t.Helper()
	return s.Run(lrcfs, args...)
}

// Run runs a program to its end.
func (s *Sandbox) Run(program string, args ...string) Result {
	s.t.Helper()
	return s.start(false, program, args).Wait()
}

// Shell runs a bash script, every command of which must succeed, and returns its standard output.
// The script gets args as $1, $2 and so on.
func (s *Sandbox) Shell(script string, args ...string) string {
	s.t.Helper()
	const strict = `set -Eeuo pipefail; trap 'echo "failed: $BASH_COMMAND" >&2' ERR; `
	result := s.Run("bash", append([]string{"-c", strict + script, "bash"}, args...)...)
	result.command = "the script"
	return result.Exits(0).Stdout
}

// Start runs a program beside the test. If the test fails, its standard error is shown.
func (s *Sandbox) Start(program string, args ...string) *Process {
	s.t.Helper()
	return s.start(true, program, args)
}

func (s *Sandbox) start(background bool, program string, args []string) *Process {
	s.t.Helper()
	// Files, not pipes: a daemon that inherited a pipe would keep Wait waiting.
	stdout, stderr := s.createLog(), s.createLog()
	defer stdout.Close()
	defer stderr.Close()

	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.Dir, stdout, stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	p := &Process{
		sandbox:    s,
		args:       append([]string{filepath.Base(program)}, args...),
		cmd:        cmd,
		outputs:    [2]string{stdout.Name(), stderr.Name()},
		background: background,
		exited:     make(chan struct{}),
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.expired {
		s.t.Fatalf("%s: not started after the deadline", p)
	}
	cmd.Env = slices.Concat(os.Environ(), s.env, []string{"PWD=" + s.Dir})
	s.Must(launch(cmd))
	s.processes = append(s.processes, p)
	go func() {
		_ = cmd.Wait() // the outcome is in cmd.ProcessState
		close(p.exited)
	}()
	return p
}

func (s *Sandbox) createLog() *os.File {
	s.t.Helper()
	f, err := os.CreateTemp(filepath.Join(s.private, "logs"), "output")
	s.Must(err)
	return f
}

// launcher is the one thread that starts every process. One thread, because Pdeathsig fires when
// the parent thread ends. One at a time, because until it execs, a child holds the files of all
// tests open, which would make another test's unmount fail as busy.
var launcher = sync.OnceValue(func() chan<- func() {
	calls := make(chan func())
	go func() {
		runtime.LockOSThread()
		for call := range calls {
			call()
		}
	}()
	return calls
})

func launch(cmd *exec.Cmd) error {
	started := make(chan error)
	launcher() <- func() { started <- cmd.Start() }
	return <-started
}

func (p *Process) String() string { return "`" + strings.Join(p.args, " ") + "`" }

// PID returns the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Running reports whether the process has yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Signal sends a signal to the process alone.
func (p *Process) Signal(signal syscall.Signal) {
	p.sandbox.t.Helper()
	p.sandbox.Must(p.cmd.Process.Signal(signal))
}

// Wait waits for the process to end.
func (p *Process) Wait() Result {
	<-p.exited
	return Result{
		Stdout:  readLog(p.outputs[0]),
		Stderr:  p.stderr(),
		Exit:    p.cmd.ProcessState.ExitCode(),
		t:       p.sandbox.t,
		command: p.String(),
	}
}

func (p *Process) signalGroup(signal syscall.Signal) {
	if p.Running() {
		_ = syscall.Kill(-p.PID(), signal) // it may just have ended
	}
}

// AwaitOutput waits until the process has printed text, on either stream.
func (p *Process) AwaitOutput(text string) {
	p.sandbox.t.Helper()
	p.sandbox.Await(func() error {
		if output := readLog(p.outputs[0]) + p.stderr(); !strings.Contains(output, text) {
			return fmt.Errorf("%s has not printed %q: %s", p, text, abridge(output))
		}
		return nil
	})
}

func (p *Process) stderr() string { return readLog(p.outputs[1]) }

func readLog(path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

var crashReport = regexp.MustCompile(`(?m)^(panic: |fatal error: |goroutine \d+ .*\[.*\]:$)`)

func crashed(stderr string) bool { return crashReport.MatchString(stderr) }
