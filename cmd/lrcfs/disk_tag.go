package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

func newDiskTagCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tag [flags] POOL DISK...",
		Short: "Say which disks fail together, go offline together, or are fast",
		Long: `Tag disks. New data is placed by the tags at once; "lrcfs rebalance" moves the rest.
An empty NAME, or --fast=false, takes a tag away.

` + tagHelp,
		Example: `  lrcfs disk tag --fault-domain hba1 /srv/pool /mnt/d0 /mnt/d1
  lrcfs disk tag --fast /srv/pool /mnt/ssd`,
		Args: positionalArgs("POOL", "DISK..."),
	}
	admin, tags := newAdmin(cmd, out), newTagFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		request := api.Request{Op: api.OpTag}
		if request.Tags, err = tags.forDisks(args[1:]); err != nil {
			return err
		}
		if request.Tags == nil {
			return usageError(cmd, errors.New("give --fault-domain, --upgrade-domain or --fast"))
		}
		return admin.changeDisks(cmd, args, request)
	}
	return cmd
}
