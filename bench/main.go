// Command bench measures lrcfs beside its peers, and says which goals are met.
// docs/performance.md gives the method.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// A part is one subcommand's worth of measurements.
type part struct {
	name, short string
	rows        []string // what --only chooses from
	targets     []string // what --targets chooses from
	mounts      bool
	run         func(*session)
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	err := newRootCommand().ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "bench",
		Short: "Measure lrcfs beside its peers",
		Long: `Measure lrcfs beside its peers, and say which goals are met. Every part but coder
needs root, drops the page cache, and should have the machine to itself.
The exit code is 1 if something could not be measured; a missed goal is no error.`,
		Example: `  bench all --json all.json
  bench race --size 256MiB --rounds 1 --targets lrcfs,ext4 --only seq-write,untar
  bench chart all.json docs/performance.svg`,
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	cobra.EnableCommandSorting = false
	parts := []part{racePart(), coderPart(), repairPart(), scalePart()}
	for _, p := range parts {
		root.AddCommand(newRunCommand(p.name, p.short, p))
	}
	root.AddCommand(newRunCommand("all", "Run every part", parts...), newShowCommand(), newChartCommand())
	return root
}

func newRunCommand(name, short string, parts ...part) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs}
	o := newOptions(cmd, parts)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := o.check(parts); err != nil {
			return err
		}
		s, err := newSession(cmd.Context(), o, cmd.OutOrStdout())
		if err != nil {
			return err
		}
		for _, p := range parts {
			if s.wants(p.rows...) && s.ctx.Err() == nil {
				p.run(s)
			}
		}
		return errors.Join(s.close(), context.Cause(s.ctx))
	}
	return cmd
}

func newShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "show JSON",
		Short: "Print the tables of an earlier run",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := loadReport(args[0])
			if err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), r.Machine)
			for _, t := range r.Tables {
				t.print(cmd.OutOrStdout())
			}
			r.printSummary(cmd.OutOrStdout())
			return nil
		},
	}
}
