package main

import (
	"context"
	"encoding/json"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/socket"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

const watchInterval = time.Second

func newStatusCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status [flags] POOL",
		Short: "Show a pool's health, its disks, and what to do",
		Long: `Show a pool's health, its disks grouped as the code groups them, and what to do
about any that are in trouble. On a mounted pool, this wakes no disk.

` + exitCodeHelp,
		Example: `  lrcfs status /srv/pool
  lrcfs status /mnt/d0
  lrcfs status --watch /srv/pool
  lrcfs status --json /srv/pool | jq .tolerance`,
		Args: positionalArgs("POOL"),
	}
	admin := newAdmin(cmd, out)
	watch := cmd.Flags().BoolP("watch", "w", false,
		"follow a mounted pool until Ctrl-C; with --json, print a line every second")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *watch {
			return watchStatus(cmd.Context(), args[0], out)
		}
		reply, err := admin.call(cmd, args[0], api.Request{Op: api.OpStatus})
		if err != nil {
			return err
		}
		err = out.report(reply.Status, func(w io.Writer) { render.Status(w, reply.Status, time.Now()) })
		if err != nil {
			return err
		}
		return exitForState(reply.Status.State)
	}
	return cmd
}

// watchStatus returns the exitStatus of the last status that it showed.
func watchStatus(ctx context.Context, pool string, out *output) error {
	screen, lines := render.Watch{Out: out.stdout}, json.NewEncoder(out.stdout)
	lines.SetEscapeHTML(false)
	last := errInterrupted
	err := socket.System.Follow(ctx, pool, watchInterval, out.events.Show, func(status *api.Status) error {
		last = exitForState(status.State)
		out.reported = true
		if out.json {
			return lines.Encode(status)
		}
		return screen.Show(status, time.Now())
	})
	if err != nil {
		return err
	}
	return last
}
