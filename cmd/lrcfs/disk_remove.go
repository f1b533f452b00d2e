package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/cli/render"
	"github.com/lrcfs/lrcfs/internal/engine/health"
)

func newDiskRemoveCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove [flags] POOL DISK...",
		Short: "Move everything off a disk, working or dead, and take it out",
		Long: `Move what a disk holds to the others, and take it out of the pool, empty. Where
there are then fewer disks than the code is wide, the data gets a shortened code
that survives as many losses. Nothing starts unless the data will fit.

DISK is a path, or an id from "lrcfs status --json". After an interruption, run
the command again; to keep the disk after all, use "lrcfs disk add".`,
		Example: "  lrcfs disk remove /srv/pool /mnt/d3",
		Args:    positionalArgs("POOL", "DISK..."),
	}
	admin := newAdmin(cmd, out)
	request := api.Request{Op: api.OpRemove}
	cmd.Flags().Var((*speed)(&request.Limit), "limit", limitHelp)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if request.Disks, err = resolveDisks(args[1:]); err != nil {
			return err
		}
		reply, err := admin.call(cmd, args[0], request)
		if err != nil {
			return err
		}
		stays := slices.ContainsFunc(reply.Status.Disks, func(d api.Disk) bool { return d.State == health.DiskLeaving })
		if stays && reply.Work.State != health.Damaged {
			return errors.New("not everything could be moved, so the disk stays for now; " +
				"see lrcfs status, and run this again")
		}
		err = out.report(reply.Work, func(w io.Writer) {
			if !stays {
				fmt.Fprintf(w, "Removed %s.\n", render.Count(len(args)-1, "disk"))
			}
			render.Repair(w, reply.Work, reply.Status, time.Now())
		})
		if err == nil && reply.Work.State == health.Damaged {
			return errDamaged
		}
		return err
	}
	return cmd
}
