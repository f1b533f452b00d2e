// Command lrcfs makes, mounts and looks after erasure-coded pools of disks.
package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	helper, isHelper := helpers[filepath.Base(os.Args[0])]
	if !isHelper {
		os.Exit(run(interruptible(), newRootCommand, os.Args[1:], os.Stdout, os.Stderr))
	}
	if run(interruptible(), helper, os.Args[1:], os.Stdout, os.Stderr) != 0 {
		os.Exit(helperFailed)
	}
}

var errInterrupted = errors.New("interrupted; it is safe to run the command again, " +
	"and long work resumes where it stopped")

// interruptible returns a context that the first signal ends. A second Ctrl-C kills the process.
func interruptible() context.Context {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		<-signals
		signal.Reset(syscall.SIGINT)
		cancel(errInterrupted)
	}()
	return ctx
}

// run carries out a command line, and returns the exit code.
func run(ctx context.Context, newCommand func(*output) *cobra.Command, args []string, stdout, stderr io.Writer) int {
	out := newOutput(stdout, stderr)
	root := newCommand(out)
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(usageError)
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	return out.finish(root.ExecuteContext(ctx))
}

func newRootCommand(out *output) *cobra.Command {
	root := &cobra.Command{
		Use:   "lrcfs",
		Short: "A filesystem that spreads files over several disks, and survives losing some",
		Long: `lrcfs spreads files over several disks with an erasure code, and keeps working
when some of the disks are lost.

A DISK is a directory, normally the mount point of one drive. A POOL is named by
its mount point, or by any one of its disks, mounted or not.

` + exitCodeHelp,
		Example: `  lrcfs demo
  lrcfs init /mnt/d{0..9}
  lrcfs mount /mnt/d0 /srv/pool
  lrcfs status /srv/pool`,
		Version: version().Version,
	}
	addHostFlags(root.PersistentFlags())
	cobra.EnableCommandSorting = false
	root.AddCommand(
		newDemoCommand(out), newInitCommand(out), newMountCommand(out), newUnmountCommand(out),
		newStatusCommand(out), newWhereCommand(out), newSealCommand(out), newScrubCommand(out),
		newRepairCommand(out), newCompactCommand(out), newDiskCommand(out), newRebalanceCommand(out),
		newConfigCommand(out), newHistoryCommand(out), newManualCommand(out),
		newRecoverCommand(out), newExtractCommand(out), newPlanCommand(out),
		newServeCommand(out), newCertCommand(out), newVersionCommand(out),
	)
	return root
}
