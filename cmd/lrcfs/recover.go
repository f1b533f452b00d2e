package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/socket"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

func newRecoverCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recover [flags] POOL",
		Short: "Give up what keeps a pool from mounting, after saying what that is",
		Long: `Make a pool mountable again when some of its metadata is gone for good, or when
it has two histories. POOL is one of its disks, and that disk's history is kept.
This says what would be lost and asks; then it adopts the newest state that
survives. That cannot be undone, so first try to bring missing disks back.

The exit code is 1 if the answer is no, and 4 if some files cannot be read.`,
		Example: `  lrcfs recover /mnt/d0
  lrcfs recover --yes --degraded /mnt/d0`,
		Args: positionalArgs("POOL"),
	}
	admin := newAdmin(cmd, out)
	yes := cmd.Flags().BoolP("yes", "y", false, "do not ask")
	others := cmd.Flags().StringArray("disk", nil, otherDiskHelp)
	confirm := func(r *api.Recovery) bool {
		out.events.Clear()
		if !out.json {
			render.Loss(out.stdout, r)
		} else if !*yes {
			render.Loss(out.stderr, r)
		}
		return *yes || ask(cmd.Context(), cmd.InOrStdin(), out.stderr, "Adopt that state?")
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		admin.target.Path = args[0]
		r, after, err := socket.System.Recover(cmd.Context(), admin.target, *others, confirm, out.events.Show)
		if err == nil {
			err = out.report(r, func(w io.Writer) { render.Recovery(w, r, after, time.Now()) })
		}
		switch {
		case err != nil:
			return err
		case r.Needed && !r.Adopted:
			return errFailed
		case len(r.DamagedFiles) > 0:
			return errDamaged
		}
		return nil
	}
	return cmd
}

// ask takes the end of the input, or an interruption, for a no.
func ask(ctx context.Context, in io.Reader, out io.Writer, question string) bool {
	fmt.Fprintf(out, "\n%s [y/N] ", question)
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(in).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		return answer == "y" || answer == "yes"
	case <-ctx.Done():
		return false
	}
}
