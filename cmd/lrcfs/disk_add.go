package main

import (
	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

func newDiskAddCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add [flags] POOL DISK...",
		Short: "Add disks of any size",
		Long: `Add empty directories to a pool. New data goes to them at once; "lrcfs rebalance"
spreads what is there already. Adding a disk that is being removed keeps it.

` + tagHelp,
		Example: `  lrcfs disk add /srv/pool /mnt/d10
  lrcfs disk add --size 2T --fault-domain shelf2 /srv/pool /mnt/d{10..15}`,
		Args: positionalArgs("POOL", "DISK..."),
	}
	admin, tags := newAdmin(cmd, out), newTagFlags(cmd)
	request := api.Request{Op: api.OpAdd}
	cmd.Flags().Var((*size)(&request.Size), "size", sizeHelp)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if request.Tags, err = tags.forDisks(args[1:]); err != nil {
			return err
		}
		return admin.changeDisks(cmd, args, request)
	}
	return cmd
}
