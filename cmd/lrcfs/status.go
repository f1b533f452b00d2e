package main

import (
	"cmp"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/control"
	"github.com/lrcfs/lrcfs/internal/render"
)

func newStatusCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status [flags] POOL",
		Short: "Show a pool's health, its disks, and what to do",
		Long: `Show a pool's health, its disks grouped as the code groups them, and what to do
about any that are in trouble. On a mounted pool, this wakes no disk.

` + exitCodeHelp,
		Example: `  lrcfs status /srv/pool
  lrcfs status /mnt/d0
  lrcfs status --json /srv/pool | jq .tolerance`,
		Args: needs("POOL"),
	}
	admin := newAdmin(cmd, out)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		reply, err := admin.call(cmd, args[0], control.Request{Op: control.OpStatus})
		if err != nil {
			return err
		}
		err = out.report(reply.Status, func(w io.Writer) { render.Status(w, reply.Status, time.Now()) })
		return cmp.Or(err, judge(reply.Status.State))
	}
	return cmd
}
