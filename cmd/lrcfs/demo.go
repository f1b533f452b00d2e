package main

import (
	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/cli/demo"
)

func newDemoCommand(out *output) *cobra.Command {
	return &cobra.Command{
		Use:   "demo [DIR]",
		Short: "Watch a scratch pool lose disks and carry on",
		Long: `Make a scratch pool of ten directories, mount it, fill it, take disks away, and
check every byte. It takes under a minute and about 500 MB of disk space.

With DIR, which must be new or empty, the pool is made there and left mounted for
you to break. Without, nothing is left behind.`,
		Example: `  lrcfs demo
  lrcfs demo /tmp/play`,
		Args: positionalArgs("[DIR]"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return demo.Play(cmd.Context(), out.stdout)
			}
			return demo.PlayIn(cmd.Context(), args[0], out.stdout)
		},
	}
}
