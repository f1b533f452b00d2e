package harness

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"
)

const (
	defaultDeadline = 3 * time.Minute
	patience        = 30 * time.Second // for what should take a second or two
	pollInterval    = 25 * time.Millisecond
)

// T is what the harness needs of a *testing.T or a *rapid.T.
type T interface {
	Helper()
	Cleanup(func())
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
	Failed() bool
}

// A Sandbox is one test's directory, and the processes and mounts that the test makes.
type Sandbox struct {
	// Dir is the working directory of every command.
	Dir string

	t        T
	private  string // logs and the home directory, which are not the test's to see in Dir
	watchdog *time.Timer

	mu        sync.Mutex
	env       []string
	processes []*Process
	daemons   []*os.Process // detached by lrcfs itself, so not among processes
	expired   bool
}

// NewSandbox returns an empty sandbox that lasts until the test ends.
func NewSandbox(t T) *Sandbox {
	t.Helper()
	private, err := os.MkdirTemp(runDir, "")
	if err != nil {
		t.Fatalf("%v", err)
	}
	s := &Sandbox{t: t, private: private, Dir: filepath.Join(private, "work")}
	s.watchdog = time.AfterFunc(defaultDeadline, s.expire)
	t.Cleanup(s.close)

	s.Must(os.Chmod(private, 0o755))
	for _, dir := range []string{"work", "home", "tmp", "logs"} {
		s.Must(os.Mkdir(filepath.Join(private, dir), 0o755))
	}
	s.Setenv("HOME", filepath.Join(private, "home"))
	s.Setenv("XDG_CACHE_HOME", filepath.Join(private, "home", ".cache"))
	s.Setenv("TMPDIR", filepath.Join(private, "tmp"))
	s.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin")
	s.Setenv("LC_ALL", "C.UTF-8")
	// A file catches the reports of daemons whose standard error nobody reads.
	s.Setenv("GORACE", "atexit_sleep_ms=0 log_path="+filepath.Join(private, "logs", "race"))
	return s
}

// Setenv sets a variable for the commands started from now on.
func (s *Sandbox) Setenv(name, value string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.env = append(s.env, name+"="+value)
}

// Allow moves the deadline, at first three minutes after NewSandbox, to d from now.
func (s *Sandbox) Allow(d time.Duration) { s.watchdog.Reset(d) }

// Path returns the absolute path of a name in the sandbox.
func (s *Sandbox) Path(elem ...string) string {
	return filepath.Join(append([]string{s.Dir}, elem...)...)
}

// Mkdir makes a directory in the sandbox, with its parents, and returns its absolute path.
func (s *Sandbox) Mkdir(name string) string {
	s.t.Helper()
	s.Must(os.MkdirAll(s.Path(name), 0o755))
	return s.Path(name)
}

// Must ends the test if err is not nil.
func (s *Sandbox) Must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatalf("%v", err)
	}
}

// Await polls until check returns nil, and ends the test with its last error if it never does.
func (s *Sandbox) Await(check func() error) {
	s.t.Helper()
	s.AwaitAfter(0, check)
}

// AwaitAfter is Await for what is due only after a known delay.
func (s *Sandbox) AwaitAfter(delay time.Duration, check func() error) {
	s.t.Helper()
	for giveUp := time.Now().Add(delay + patience); ; time.Sleep(pollInterval) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(giveUp) {
			s.t.Fatalf("after %v: %v", delay+patience, err)
		}
	}
}

// expire frees a stuck test: once the daemon is dead, every call on its mount fails.
func (s *Sandbox) expire() {
	s.mu.Lock()
	s.expired = true
	s.mu.Unlock()
	s.signalAll(syscall.SIGQUIT) // a Go program answers with its stacks
	time.Sleep(time.Second)
	s.signalAll(syscall.SIGKILL)
	// No signal ends a process that waits for its own mount. Only root may do this.
	for _, point := range MountsUnder(s.private) {
		_ = syscall.Unmount(point, syscall.MNT_FORCE)
	}
}

func (s *Sandbox) signalAll(signal syscall.Signal) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.processes {
		p.signalGroup(signal)
	}
	for _, daemon := range s.daemons {
		_ = daemon.Signal(signal) // it may be gone already
	}
}

func (s *Sandbox) close() {
	s.watchdog.Stop()
	s.signalAll(syscall.SIGKILL)
	s.mu.Lock()
	processes, expired := s.processes, s.expired
	s.mu.Unlock()

	if expired {
		s.t.Errorf("the test passed its deadline, so its processes were killed")
	}
	for _, p := range processes {
		<-p.exited
		if crashed(p.stderr()) {
			s.t.Errorf("%s crashed:\n%s", p, p.stderr())
		}
	}
	s.reportRaces()
	if s.t.Failed() {
		s.showDaemonLogs(processes)
	}
	if err := removeTree(s.private); err != nil {
		s.t.Errorf("cleaning up: %v", err)
	}
}

func (s *Sandbox) reportRaces() {
	reports, _ := filepath.Glob(filepath.Join(s.private, "logs", "race.*")) // the pattern is valid
	for _, report := range reports {
		s.t.Errorf("the race detector reports:\n%s", readLog(report))
	}
}

func (s *Sandbox) showDaemonLogs(processes []*Process) {
	for _, p := range processes {
		if log := p.stderr(); p.background && log != "" && !crashed(log) {
			s.t.Logf("%s said:\n%s", p, abridge(log))
		}
	}
}

// abridge keeps both ends of a long text.
func abridge(text string) string {
	const end = 4000
	if len(text) <= 2*end {
		return text
	}
	return fmt.Sprintf("%s\n[%d bytes left out]\n%s", text[:end], len(text)-2*end, text[len(text)-end:])
}
