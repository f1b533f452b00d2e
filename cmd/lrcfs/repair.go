package main

import (
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

func newRepairCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "repair [flags] POOL",
		Short: "Rebuild what is known to be missing",
		Long: `Rebuild what is known to be missing, the most endangered data first: in place,
onto disks that have none of that data, or onto an empty directory where a
missing disk used to be. If that directory looks like the bare mount point of a
drive that did not come up, it is left alone: see "lrcfs disk replace".

` + exitCodeHelp,
		Example: `  lrcfs repair /srv/pool
  lrcfs repair --limit 100M /mnt/d0`,
		Args: positionalArgs("POOL"),
	}
	admin := newAdmin(cmd, out)
	request := api.Request{Op: api.OpRepair}
	cmd.Flags().Var((*speed)(&request.Limit), "limit", limitHelp)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		reply, err := admin.call(cmd, args[0], request)
		if err != nil {
			return err
		}
		err = out.report(reply.Work, func(w io.Writer) { render.Repair(w, reply.Work, reply.Status, time.Now()) })
		if err != nil {
			return err
		}
		return exitForState(reply.Work.State)
	}
	return cmd
}
