package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/admin/socket"
	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

func newWhereCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "where [flags] FILE",
		Short: "Show which segments and disks hold a file",
		Long: `Show which segments and disks hold a file, and how many more disks it can lose.
The exit code is 3 if that is fewer than usual, and 4 if the file cannot be read.`,
		Example: `  lrcfs where /srv/pool/photos/2024.tar
  lrcfs where --pool /mnt/d0 photos/2024.tar`,
		Args: positionalArgs("FILE"),
	}
	admin := newAdmin(cmd, out)
	var pool string
	cmd.Flags().StringVar(&pool, "pool", "", "take FILE as a path from the root of `POOL`, which need not be mounted")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		file := args[0]
		if pool == "" {
			if pool, file, err = socket.LocateFile(file); err != nil {
				return err
			}
		}
		reply, err := admin.call(cmd, pool, api.Request{Op: api.OpWhere, File: escape.String(file)})
		if err != nil {
			return err
		}
		err = out.report(reply.Location, func(w io.Writer) { render.Location(w, reply.Location) })
		if err != nil {
			return err
		}
		return exitForState(reply.Location.State)
	}
	return cmd
}
