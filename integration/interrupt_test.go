package integration

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/lrcfs/lrcfs/integration/internal/harness"
)

// stalledPool returns a fresh mount whose drives are all stopped. Nothing is cached or leased yet,
// so reads, writes and new files all wait, and so does a commit.
func stalledPool(t *testing.T, files harness.Files) (p *harness.Pool, resume func()) {
	t.Helper()
	p = harness.NewPool(t, "mirror:2", 2)
	p.Mount()
	p.Write(files)
	p.Unmount()
	drives := []*harness.Drive{p.Drive(0), p.Drive(1)}
	p.Mount()
	p.Daemon().AwaitSaying("msg=mounted") // the mount appears before the daemon has finished with the drives
	signal := func(signal syscall.Signal) {
		for _, drive := range drives {
			drive.Signal(signal)
		}
	}
	signal(syscall.SIGSTOP)
	p.Must(os.Chmod(p.Mnt, 0o700))
	return p, func() { signal(syscall.SIGCONT) }
}

// awaitBlocked returns once each process has slept in the kernel from one look to the next.
func awaitBlocked(p *harness.Pool, processes ...*harness.Process) {
	last := map[*harness.Process]string{}
	p.Await(func() (err error) {
		for _, process := range processes {
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", process.PID()))
			_, switches, _ := strings.Cut(string(status), "voluntary_ctxt_switches")
			if switches == "" || switches != last[process] || strings.Contains(string(status), "(running)") {
				err = fmt.Errorf("%s is not blocked", process)
			}
			last[process] = switches
		}
		return err
	})
}

// waitingCalls are Perl programs that end in a call which needs a drive, on the file that each is given.
var waitingCalls = map[string]string{
	"cached read": `sysopen(F, $path, O_RDONLY); ready; sysread(F, $_, 4096)`,
	"direct read": `sysopen(F, $path, O_RDONLY|O_DIRECT); ready; sysread(F, $_, 4096)`,
	"write":       `sysopen(F, $path, O_WRONLY); ready; syswrite(F, "changed")`,
	"fsync":       `sysopen(F, $path, O_RDONLY); ready; F->sync`,
	"create":      `ready; sysopen(F, "$path.new", O_WRONLY|O_CREAT)`,
}

// startCall starts a Perl program that handles some signals, and dies with the reason if its last call fails.
func startCall(p *harness.Pool, program, name, handled string) *harness.Process {
	script := fmt.Sprintf(`use Fcntl qw(:DEFAULT O_DIRECT); use IO::File; $path = shift; $SIG{$_} = sub {} for qw(%s);
		sub ready() { print STDERR "ready\n" } %s or die "$!\n"`, handled, program)
	return p.Start("perl", "-e", script, p.In(name))
}

func awaitCalls(p *harness.Pool, callers ...*harness.Process) {
	for _, caller := range callers {
		caller.AwaitOutput("ready")
	}
	awaitBlocked(p, callers...)
}

func TestCallersThatWaitForDrivesCanBeInterrupted(t *testing.T) {
	t.Parallel()
	// The kernel lets one call at a time into a file or a directory, so each has its own.
	files := harness.Files{}
	for call := range waitingCalls {
		for _, fate := range []string{"killed", "interrupted", "patient"} {
			files[fate+" "+call+"/file"] = harness.Random(uint64(len(files)), 64*harness.KiB)
		}
	}
	p, resume := stalledPool(t, files)
	var killed, interrupted, patient []*harness.Process
	for call, program := range waitingCalls {
		killed = append(killed, startCall(p, program, "killed "+call+"/file", "ALRM"))
		interrupted = append(interrupted, startCall(p, program, "interrupted "+call+"/file", "ALRM INT"))
		patient = append(patient, startCall(p, program, "patient "+call+"/file", "ALRM HUP"))
	}
	for _, callers := range [][]*harness.Process{killed, interrupted, patient} {
		awaitCalls(p, callers...)
		for _, caller := range callers {
			caller.Signal(syscall.SIGALRM) // uses up the kernel's one INTERRUPT
		}
	}
	for i := range killed {
		patient[i].Signal(syscall.SIGHUP)
		killed[i].Signal(syscall.SIGTERM)
		interrupted[i].Signal(syscall.SIGINT)
	}
	for i := range killed {
		killed[i].Wait().Exits(-1)
		interrupted[i].Wait().Says("Interrupted system call")
	}
	resume()
	for _, caller := range patient {
		caller.Wait().Exits(0)
	}

	p.Remount()
	copy(files["patient write/file"], "changed")
	p.Check(files)
	if made := p.Shell(`cd mnt; ls */*.new`); made != "patient create/file.new\n" {
		t.Errorf("these files were made: %q", made)
	}
}

// The write is made before its commit waits, so EINTR would have the program append twice.
func TestSyncedWriteIsNotReportedAsInterrupted(t *testing.T) {
	t.Parallel()
	p := harness.NewPool(t, "mirror:2", 2)
	drives := []*harness.Drive{p.Drive(0), p.Drive(1)}
	p.Mount()
	p.Write(harness.Files{"log": []byte("first "), "other": nil})
	for _, drive := range drives {
		drive.Signal(syscall.SIGSTOP)
	}
	writer := startCall(p, `sysopen(F, $path, O_WRONLY|O_APPEND|O_SYNC); ready; syswrite(F, "second")`, "log", "INT")
	awaitCalls(p, writer)
	writer.Signal(syscall.SIGINT)
	// Once a later call has been let go, the writer would have been too.
	witness := startCall(p, waitingCalls["fsync"], "other", "INT")
	awaitCalls(p, witness)
	witness.Signal(syscall.SIGINT)
	witness.Wait().Says("Interrupted system call")
	for _, drive := range drives {
		drive.Signal(syscall.SIGCONT)
	}
	writer.Wait().Exits(0)
	p.Check(harness.Files{"log": []byte("first second")})
}

func TestKilledCallersLeaveWorkersForOthers(t *testing.T) {
	t.Parallel()
	const moreThanWorkers = 70
	files := harness.Files{}
	for i := range moreThanWorkers {
		files[fmt.Sprint(i)] = nil
	}
	p, resume := stalledPool(t, files)
	var callers []*harness.Process
	for name := range files {
		callers = append(callers, p.Start("sync", p.In(name)))
	}
	awaitBlocked(p, callers...)
	for _, caller := range callers {
		caller.Signal(syscall.SIGKILL)
	}
	for _, caller := range callers {
		caller.Wait()
	}
	p.Shell(`ls -l mnt; rm mnt/0`)

	// The daemon must outlast the workers that are left behind, and then seal the pool.
	p.Daemon().Signal(syscall.SIGTERM)
	p.Await(func() error { return errIf(harness.Mounted(p.Mnt), "still mounted") })
	resume()
	p.Daemon().Wait().Exits(0)
	p.Mount()
	p.Shell(`test ! -e mnt/0`)
}
