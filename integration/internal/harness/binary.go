// Package harness runs the lrcfs binary for tests.
//
// A test takes a Sandbox, or a Pool, which is a Sandbox with disks in it:
//
//	p := harness.NewPool(t, "lrc:6,2,2", 10)
//	p.Mount()
//	p.WriteFile(p.In("a"), harness.Random(1, harness.MiB))
//	p.Unplug(1, 4, 7)
//	p.AwaitState("degraded")
//	p.Lrcfs("status", p.Mnt).Exits(3).Says("missing")
//
// The daemon is always a process of its own, so a stuck mount is freed by killing it, which the
// sandbox does at its deadline. When the test ends, nothing of it is left running, mounted or on
// disk, and a panic or race report from any lrcfs process has failed it.
package harness

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// BinaryVariable names the environment variable that holds the path of a ready-built lrcfs, to
// test in place of the checkout's.
const BinaryVariable = "LRCFS_TEST_BINARY"

// buildTimeout allows for compiling SQLite on a slow machine.
const buildTimeout = 10 * time.Minute

var (
	runDir string // holds the binary and every sandbox
	lrcfs  string
)

// Binary returns the path of the lrcfs under test. Every user may run it.
func Binary() string { return lrcfs }

// Main builds the binary, runs the tests and returns their exit code.
func Main(m *testing.M) int {
	if len(os.Args) == 3 && os.Args[1] == driveCommand {
		return serveDrive(os.Args[2])
	}
	if len(os.Args) == 4 && os.Args[1] == blockCommand {
		return exitCode(serveBlockDrives(os.Args[2], os.Args[3]))
	}
	if len(os.Args) == 3 && os.Args[1] == janitorCommand {
		return exitCode(runJanitor(os.Args[2]))
	}
	if err := makeRunDir(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer removeRunDir()
	go cleanUpOnInterrupt()

	if lrcfs = os.Getenv(BinaryVariable); lrcfs == "" {
		lrcfs = filepath.Join(runDir, "lrcfs")
		if err := build(lrcfs); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
	}
	return m.Run()
}

func exitCode(err error) int {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}

func makeRunDir() error {
	dir, err := os.MkdirTemp("", "lrcfs-test-")
	if err != nil {
		return err
	}
	// lrcfs and the kernel report paths with their symlinks resolved.
	if runDir, err = filepath.EvalSymlinks(dir); err != nil {
		return err
	}
	return os.Chmod(runDir, 0o755)
}

func removeRunDir() {
	if err := removeTree(runDir); err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
}

func cleanUpOnInterrupt() {
	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt, syscall.SIGTERM)
	<-interrupted
	removeRunDir()
	os.Exit(1)
}

// BuildFlags returns the go build flags that match the running tests: -race if they have it.
func BuildFlags() []string {
	info, ok := debug.ReadBuildInfo()
	if ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return []string{"-race"}
	}
	return nil
}

// checksInvariants reports whether the running tests were built with the tag invariants.
func checksInvariants() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.ContainsFunc(info.Settings, func(setting debug.BuildSetting) bool {
		return setting.Key == "-tags" && slices.Contains(strings.Split(setting.Value, ","), "invariants")
	})
}

func build(output string) error {
	ctx, cancel := context.WithTimeout(context.Background(), buildTimeout)
	defer cancel()
	args := append([]string{"build", "-o", output}, BuildFlags()...)
	if checksInvariants() {
		args = append(args, "-tags=invariants")
	}
	args = append(args, "github.com/lrcfs/lrcfs/cmd/lrcfs")
	if out, err := exec.CommandContext(ctx, "go", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("building lrcfs: %w\n%s", err, out)
	}
	return os.Chmod(output, 0o755)
}

// UseGo lets the sandbox's commands run the go tool with the caches and settings that built the
// binary, which its own home directory would hide, and without the network.
func (s *Sandbox) UseGo() {
	s.t.Helper()
	for _, name := range []string{"GOENV", "GOPATH", "GOMODCACHE", "GOCACHE"} {
		value, err := exec.Command("go", "env", name).Output()
		s.Must(err)
		s.Setenv(name, strings.TrimSpace(string(value)))
	}
	s.Setenv("GOPROXY", "off")
}
