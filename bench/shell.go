package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// isPlain accepts the paths that need no quoting: in a shell, or in the options of fio and the peers.
var isPlain = regexp.MustCompile(`^[\w./-]+$`).MatchString

// A shell runs the steps of a measurement. After the first failure every step
// does nothing and gives zero, so callers check once, at the end.
type shell struct {
	ctx  context.Context
	stop context.CancelCauseFunc
}

func newShell(ctx context.Context) *shell {
	sh := new(shell)
	sh.ctx, sh.stop = context.WithCancelCause(ctx)
	return sh
}

func (sh *shell) ok() bool { return sh.ctx.Err() == nil }

// check makes err, if there is one, the shell's failure.
func (sh *shell) check(err error) {
	if err != nil {
		sh.stop(err)
	}
}

func (sh *shell) failf(format string, args ...any) { sh.stop(fmt.Errorf(format, args...)) }

// close returns the first failure.
func (sh *shell) close() error {
	defer sh.stop(nil)
	return context.Cause(sh.ctx)
}

// try runs a command that may fail, and returns its output.
func (sh *shell) try(format string, args ...any) (string, error) {
	command := fmt.Sprintf(format, args...)
	cmd := exec.CommandContext(sh.ctx, "sh", "-c", command)
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	if err := cmd.Run(); err != nil {
		return "", fmt.Errorf("%s: %w\n%s%s", command, err, &stdout, &stderr)
	}
	return strings.TrimSpace(stdout.String()), nil
}

func (sh *shell) run(format string, args ...any) string {
	out, err := sh.try(format, args...)
	sh.check(err)
	return out
}

// number runs a command whose output starts with a number.
func (sh *shell) number(format string, args ...any) float64 {
	first, _, _ := strings.Cut(sh.run(format, args...), "\t")
	n, err := strconv.ParseFloat(first, 64)
	sh.check(err)
	return n
}

// timed returns the seconds that a command takes.
func (sh *shell) timed(format string, args ...any) float64 {
	return seconds(func() { sh.run(format, args...) })
}

// await repeats a command until it succeeds.
func (sh *shell) await(format string, args ...any) {
	for deadline := time.Now().Add(time.Minute); sh.ok(); time.Sleep(200 * time.Millisecond) {
		_, err := sh.try(format, args...)
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			sh.check(errors.Join(errors.New("timed out"), err))
		}
	}
}

func (sh *shell) removeTree(path string) { sh.run("rm -rf --one-file-system %s", path) }
func (sh *shell) dropCaches()            { sh.run("sync; echo 3 > /proc/sys/vm/drop_caches") }

func seconds(work func()) float64 {
	start := time.Now()
	work()
	return time.Since(start).Seconds()
}

// every calls look at each interval, and once more when stop is called.
func every(interval time.Duration, look func()) (stop func()) {
	quit, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for {
			look()
			select {
			case <-quit:
				look()
				return
			case <-time.After(interval):
			}
		}
	}()
	return func() { close(quit); <-done }
}
