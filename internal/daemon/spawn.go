package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/socket"
	"github.com/lrcfs/lrcfs/internal/base/quantity"
)

// ChildFlag marks the `lrcfs mount` that Spawn starts, which must call RunChild.
const ChildFlag = "daemon"

// reportFD is the child's end of the pipe on which the child reports how mounting goes.
const reportFD = 3

// Spawn mounts a pool in a new process, and returns its status once it is usable.
func Spawn(ctx context.Context, config Config, listen api.Listener) (*api.Status, error) {
	config, err := config.resolved()
	if err != nil {
		return nil, err
	}
	reports, childEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer reports.Close()
	child, err := startChild(config.arguments(), childEnd)
	childEnd.Close()
	if err != nil {
		return nil, fmt.Errorf("cannot start the daemon (%w): try --foreground", err)
	}
	exited := make(chan error, 1)
	go func() { exited <- child.Wait() }()

	cancelStop := context.AfterFunc(ctx, func() { _ = child.Process.Signal(syscall.SIGTERM) })
	reply, err := socket.Receive(json.NewDecoder(reports), listen)
	if interrupted := !cancelStop(); interrupted {
		err = context.Cause(ctx)
	}
	if err == nil {
		return reply.Status, nil
	}
	exit := <-exited
	if errors.Is(err, socket.ErrNoAnswer) {
		err = fmt.Errorf("the daemon died while mounting (%w): try --foreground to see its log", exit)
	}
	return nil, err
}

func startChild(arguments []string, report *os.File) (*exec.Cmd, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	closeInheritedOnExec()
	child := exec.Command(program, arguments...)
	child.Args[0] = "lrcfs" // under the name mount.lrcfs, the child would act as a helper of mount(8)
	child.Dir = "/"
	child.ExtraFiles = []*os.File{report}
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	return child, child.Start()
}

// closeInheritedOnExec keeps inherited descriptors from the daemon: whoever started this
// process may be waiting for the end of such a pipe, or for the release of a lock.
func closeInheritedOnExec() {
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		if fd, err := strconv.Atoi(entry.Name()); err == nil && fd > unix.Stderr {
			unix.CloseOnExec(fd)
		}
	}
}

func (c Config) arguments() []string {
	arguments := []string{"mount", "--" + ChildFlag}
	add := func(wanted bool, argument string) {
		if wanted {
			arguments = append(arguments, argument)
		}
	}
	add(c.ReadOnly, "--read-only")
	add(c.Degraded, "--degraded")
	add(c.AllowOther, "--allow-other")
	add(c.NoAutoRepair, "--no-auto-repair")
	add(c.IndexDir != "", "--index-dir="+c.IndexDir)
	add(c.Metrics != "", "--metrics="+c.Metrics)
	add(c.Wait > 0, "--wait="+quantity.FormatDuration(c.Wait))
	add(len(c.Options) > 0, "--options="+strings.Join(c.Options, ","))
	arguments = append(arguments, c.Writer.arguments()...)
	arguments = append(arguments, c.Disks...)
	return append(arguments, c.MountPoint)
}

// RunChild is the main function of the process that Spawn starts. It reports whether all
// went well: the reasons go to Spawn, the log and `lrcfs unmount`.
func RunChild(ctx context.Context, config Config) (ok bool) {
	unix.CloseOnExec(reportFD)
	pipe := os.NewFile(reportFD, "report")
	parent := socket.NewSender(pipe)
	d, err := Mount(ctx, config, nil, parent.Event)
	if err != nil {
		parent.Answer(api.Reply{}, err)
		return false
	}
	parent.Answer(api.Reply{Status: d.Status}, nil)
	pipe.Close()
	return d.Serve(ctx) == nil
}
