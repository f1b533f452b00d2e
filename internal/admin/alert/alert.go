// Package alert runs a pool's alert command. No shell is involved: the program
// gets no arguments, and its facts in the environment.
package alert

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lrcfs/lrcfs/internal/base/ioflusher"
	"github.com/lrcfs/lrcfs/internal/base/mounts"
)

const (
	// prefix starts the name of every fact's variable.
	prefix = "LRCFS_"

	timeLimit  = time.Minute
	maxOutput  = 1000
	systemPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
)

// Facts are values by the names of their variables, less the prefix.
type Facts map[string]any

// Check refuses a program that could not be run, or should not. Its name comes from
// the pool's disks, so whoever wrote those must not be able to supply the program too.
func Check(program string, disks []string) error {
	table, err := mounts.Read()
	if err != nil {
		return err
	}
	path, err := table.Resolve(program)
	if err != nil {
		return err
	}
	if _, inPool := table.Holding(path); inPool || slices.ContainsFunc(disks, func(disk string) bool { return mounts.Within(path, disk) }) {
		return fmt.Errorf("%s lies in a pool or on one of its disks, and so may be gone when it is needed: move it, for example to /usr/local/bin", program)
	}
	info, err := os.Stat(path)
	if err != nil {
		return fmt.Errorf("cannot find %s (%w): name one program, without arguments; for more, write a script", program, errors.Unwrap(err))
	}
	owner := int(info.Sys().(*syscall.Stat_t).Uid)
	switch {
	case !info.Mode().IsRegular() || unix.Access(path, unix.X_OK) != nil:
		return fmt.Errorf("%s is not an executable file: if it is a script, run chmod +x on it", program)
	case owner != 0 && owner != os.Geteuid() || info.Mode().Perm()&0o002 != 0:
		return fmt.Errorf("another user can change %s, and so would get to run commands as user %d: chown it, and chmod o-w", program, os.Geteuid())
	default:
		return nil
	}
}

// Run checks a program, runs it and waits for it. If it takes too long, it is killed with its children.
func Run(ctx context.Context, program string, disks []string, facts Facts) error {
	if err := Check(program, disks); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, timeLimit, errors.New("it was killed after a minute"))
	defer cancel()
	var output beginning
	cmd := exec.CommandContext(ctx, program)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = "/", environment(facts), &output, &output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second // sendmail leaves a child behind, with our pipe

	err := ioflusher.StartOrdinary(cmd)
	if err == nil {
		err = cmd.Wait()
	}
	switch {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return nil
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	case errors.Is(err, syscall.ENOEXEC):
		err = errors.New("a script needs a first line such as #!/bin/sh")
	}
	if said := strings.TrimSpace(string(output)); said != "" {
		err = fmt.Errorf("%w: %s", err, said)
	}
	return fmt.Errorf("the alert command %s failed: %w", program, err)
}

func environment(facts Facts) []string {
	env := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, prefix) || strings.HasPrefix(variable, "NOTIFY_SOCKET=")
	})
	if os.Getenv("PATH") == "" { // mount(8) gives its helpers none
		env = append(env, "PATH="+systemPath)
	}
	for name, value := range facts {
		env = append(env, fmt.Sprintf("%s%s=%v", prefix, name, value))
	}
	return env
}

// beginning keeps the first maxOutput bytes that are written to it.
type beginning []byte

func (b *beginning) Write(p []byte) (int, error) {
	*b = append(*b, p[:min(len(p), maxOutput-len(*b))]...)
	return len(p), nil
}
