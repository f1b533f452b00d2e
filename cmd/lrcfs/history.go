package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
	"github.com/lrcfs/lrcfs/internal/cli/render"
)

func newHistoryCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history [flags] POOL",
		Short: "List what has happened to a pool",
		Long: `List a pool's last 1,000 events, oldest first: disks lost and returned, scrubs,
repairs, changes of state, and the commands that changed it. They are kept in
the pool, and so move with it.`,
		Example: `  lrcfs history /srv/pool | tail
  lrcfs history --json /mnt/d0`,
		Args: positionalArgs("POOL"),
	}
	admin := newAdmin(cmd, out)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		reply, err := admin.call(cmd, args[0], api.Request{Op: api.OpHistory})
		if err != nil {
			return err
		}
		events := append([]api.HistoryEntry{}, reply.History...) // never null
		return out.report(map[string]any{"events": events}, func(w io.Writer) { render.History(w, events) })
	}
	return cmd
}
