package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/admin/api"
)

func newSealCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "seal [flags] POOL",
		Short: "Code everything written so far into fragments",
		Long: `Code everything written so far into fragments, and drop the journal's copies of
it. lrcfs does this by itself after a quiet while and at unmount.`,
		Example: "  lrcfs seal /srv/pool",
		Args:    positionalArgs("POOL"),
	}
	admin := newAdmin(cmd, out)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if _, err := admin.call(cmd, args[0], api.Request{Op: api.OpSeal}); err != nil {
			return err
		}
		return out.report(map[string]bool{"sealed": true}, func(w io.Writer) {
			fmt.Fprintln(w, "Everything written so far is sealed and durable.")
		})
	}
	return cmd
}
