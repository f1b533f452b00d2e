package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/socket"
)

func newUnmountCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "unmount [flags] MOUNTPOINT",
		Aliases: []string{"umount"},
		Short:   "Unmount a pool, and wait until everything is durable",
		Long: `Unmount a pool, and wait until everything is sealed and durable and the disks
are free. A plain umount is safe too, but returns before that.
This also clears a mount point that a killed daemon left behind.`,
		Example: "  lrcfs unmount /srv/pool",
		Args:    positionalArgs("MOUNTPOINT"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := socket.System.Unmount(cmd.Context(), args[0], out.events.Show); err != nil {
				return err
			}
			return out.report(map[string]bool{"unmounted": true}, func(io.Writer) {})
		},
	}
	out.addJSONFlag(cmd)
	return cmd
}
