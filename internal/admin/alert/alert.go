// Package alert runs a pool's alert command. No shell is involved: the program
// gets no arguments, and finds the facts of the event in its environment.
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
	// envPrefix starts the name of every fact's variable.
	envPrefix = "LRCFS_"

	runTimeout = time.Minute
	maxOutput  = 1000 // bytes of the output that an error quotes
	systemPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
)

// Facts are values by the names of their variables, less the prefix.
type Facts map[string]any

// Check refuses a program that could not be run, or should not. The program's name comes from
// the pool's disks, so whoever wrote to the disks must not be able to supply the program too.
func Check(program string, disks []string) error {
	table, err := mounts.Read()
	if err != nil {
		return err
	}
	path, err := table.Resolve(program)
	if err != nil {
		return err
	}
	_, inPool := table.Holding(path)
	onDisk := slices.ContainsFunc(disks, func(disk string) bool { return mounts.Within(path, disk) })
	if inPool || onDisk {
		return fmt.Errorf("%s lies in a pool or on one of its disks, and so may be gone when it is needed: "+
			"move it, for example to /usr/local/bin", program)
	}
	info, err := os.Stat(path)
	if err != nil {
		return fmt.Errorf("cannot find %s (%w): name one program, without arguments; for more, write a script",
			program, errors.Unwrap(err))
	}
	owner := int(info.Sys().(*syscall.Stat_t).Uid)
	switch {
	case !info.Mode().IsRegular() || unix.Access(path, unix.X_OK) != nil:
		return fmt.Errorf("%s is not an executable file: if it is a script, run chmod +x on it", program)
	case (owner != 0 && owner != os.Geteuid()) || info.Mode().Perm()&unix.S_IWOTH != 0:
		return fmt.Errorf("another user can change %s, and so would get to run commands as user %d: "+
			"chown it, and chmod o-w", program, os.Geteuid())
	default:
		return nil
	}
}

// Run checks a program, runs it and waits for it. After runTimeout, the program is killed with its children.
func Run(ctx context.Context, program string, disks []string, facts Facts) error {
	if err := Check(program, disks); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, runTimeout, errors.New("it was killed after a minute"))
	defer cancel()
	var output cappedBuffer
	cmd := exec.CommandContext(ctx, program)
	cmd.Dir = "/"
	cmd.Env = environment(facts)
	cmd.Stdout, cmd.Stderr = &output, &output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second // sendmail leaves a child behind that holds the output pipe open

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
	if printed := strings.TrimSpace(string(output)); printed != "" {
		err = fmt.Errorf("%w: %s", err, printed)
	}
	return fmt.Errorf("the alert command %s failed: %w", program, err)
}

func environment(facts Facts) []string {
	env := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, envPrefix) || strings.HasPrefix(variable, "NOTIFY_SOCKET=")
	})
	if os.Getenv("PATH") == "" { // mount(8) gives its helpers none
		env = append(env, "PATH="+systemPath)
	}
	for name, value := range facts {
		env = append(env, fmt.Sprintf("%s%s=%v", envPrefix, name, value))
	}
	return env
}

// cappedBuffer keeps the first maxOutput bytes that are written to it.
type cappedBuffer []byte

func (b *cappedBuffer) Write(p []byte) (int, error) {
	*b = append(*b, p[:min(len(p), maxOutput-len(*b))]...)
	return len(p), nil
}
