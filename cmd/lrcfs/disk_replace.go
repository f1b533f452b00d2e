package main

import (
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/cli/render"
	"github.com/lrcfs/lrcfs/internal/engine/health"
)

func newDiskReplaceCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replace [flags] POOL OLD NEW",
		Short: "Put a new disk in the place of another, and rebuild onto it",
		Long: `Put the empty directory NEW in the place of the disk OLD, and rebuild onto it.
OLD is a path, or an id from "lrcfs status --json". NEW may be OLD's path.
If OLD still works it is copied from, and is empty afterwards.
After an interruption, "lrcfs repair" finishes the work.
The exit code is 4 if some files cannot be read.`,
		Example: `  lrcfs disk replace /srv/pool /mnt/d3 /mnt/new
  lrcfs disk replace /srv/pool /mnt/d3 /mnt/d3`,
		Args: positionalArgs("POOL", "OLD", "NEW"),
	}
	admin := newAdmin(cmd, out)
	var limit speed
	cmd.Flags().Var(&limit, "limit", limitHelp)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		disks, err := resolveDisks(args[1:])
		if err != nil {
			return err
		}
		request := api.Request{Op: api.OpReplace, OldDisk: disks[0], NewDisk: disks[1], Limit: int64(limit)}
		reply, err := admin.call(cmd, args[0], request)
		if err != nil {
			return err
		}
		err = out.report(reply.Work, func(w io.Writer) { render.Repair(w, reply.Work, reply.Status, time.Now()) })
		if err == nil && reply.Work.State == health.Damaged {
			return errDamaged
		}
		return err
	}
	return cmd
}
