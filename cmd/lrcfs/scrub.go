package main

import (
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

func newScrubCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "scrub [flags] POOL",
		Short: "Check every byte on the disks, and mend what is wrong",
		Long: `Read every byte from the disks themselves, parity and metadata included, check
it, and mend what is wrong. An interrupted scrub resumes where it stopped.
A mounted pool scrubs itself every 30 days.

` + exitCodeHelp,
		Example: `  lrcfs scrub /srv/pool
  lrcfs scrub --no-repair --limit 50MB/s /srv/pool`,
		Args: positionalArgs("POOL"),
	}
	admin := newAdmin(cmd, out)
	request := api.Request{Op: api.OpScrub}
	cmd.Flags().BoolVar(&request.NoRepair, "no-repair", false, "report damage, but do not mend it")
	cmd.Flags().Var((*speed)(&request.Limit), "limit", limitHelp)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		reply, err := admin.call(cmd, args[0], request)
		if err != nil {
			return err
		}
		err = out.report(reply.Work, func(w io.Writer) { render.Scrub(w, reply.Work, reply.Status, time.Now()) })
		if err != nil {
			return err
		}
		return exitForState(reply.Work.State)
	}
	return cmd
}
