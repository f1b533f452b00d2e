package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
)

func newDiskCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "disk COMMAND",
		Short:   "Change a pool's disks",
		Example: "  lrcfs disk replace /srv/pool /mnt/d3 /mnt/new",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return usageError(cmd, errors.New("COMMAND is missing"))
			}
			return usageError(cmd, fmt.Errorf("unknown command %q", args[0]))
		},
	}
	cmd.AddCommand(newDiskReplaceCommand(out))
	return cmd
}
