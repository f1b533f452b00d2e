package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

func newCompactCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compact [flags] POOL",
		Short: "Reclaim the space of deleted and overwritten data",
		Long: `Reclaim the space of deleted and overwritten data, by rewriting the segments
that hold it. A mounted pool does this by itself when it is worth the effort.`,
		Example: "  lrcfs compact /srv/pool",
		Args:    positionalArgs("POOL"),
	}
	admin := newAdmin(cmd, out)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		reply, err := admin.call(cmd, args[0], api.Request{Op: api.OpCompact})
		if err != nil {
			return err
		}
		return out.report(reply.Compaction, func(w io.Writer) { render.Compaction(w, reply.Compaction) })
	}
	return cmd
}
