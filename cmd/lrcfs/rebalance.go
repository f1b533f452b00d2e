package main

import (
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/cli/render"
	"github.com/lrcfs/lrcfs/internal/engine/health"
	"github.com/lrcfs/lrcfs/lrc"
)

func newRebalanceCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rebalance [flags] POOL",
		Short: "Even out the disks, widen short segments, or change the code",
		Long: `Even out the disks' free space, widen the segments that were written while there
were too few disks, and place data by the disks' tags. With --code, change the code
of the whole pool. It works a segment at a time, so it needs little free space, and
the data keeps its tolerance throughout. After an interruption, run it again.

` + codeHelp(),
		Example: `  lrcfs rebalance /srv/pool
  lrcfs rebalance --code lrc:12,2,2 /srv/pool`,
		Args: positionalArgs("POOL"),
	}
	admin := newAdmin(cmd, out)
	request := api.Request{Op: api.OpRebalance}
	cmd.Flags().StringVar(&request.Code, "code", "", "change to this `CODE`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if _, err := lrc.Parse(request.Code); err != nil && cmd.Flags().Changed("code") {
			return err
		}
		reply, err := admin.call(cmd, args[0], request)
		if err != nil {
			return err
		}
		err = out.report(reply.Compaction, func(w io.Writer) {
			render.Rebalanced(w, reply.Compaction, reply.Status, time.Now())
		})
		if err == nil && reply.Status.State == health.Damaged {
			return errDamaged
		}
		return err
	}
	return cmd
}
