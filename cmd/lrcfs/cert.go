package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/base/escape"
	"github.com/lrcfs/lrcfs/internal/cluster/certs"
)

func newCertCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "cert COMMAND",
		Short:   "Make the certificates that disks on other hosts need",
		Example: "  lrcfs cert init /etc/lrcfs",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return usageError(cmd, errors.New("COMMAND is missing"))
			}
			return usageError(cmd, fmt.Errorf("unknown command %q", args[0]))
		},
	}
	cmd.AddCommand(&cobra.Command{
		Use:   "init DIR",
		Short: "Make an authority, and certificates for servers and clients",
		Long: `Make an authority, and certificates for servers and clients, in DIR. Copy DIR to
every host, and keep it secret: whoever has it can read and write the disks.`,
		Example: `  lrcfs cert init /etc/lrcfs`,
		Args:    positionalArgs("DIR"),
		RunE: func(_ *cobra.Command, args []string) error {
			if err := certs.Init(args[0]); err != nil {
				return err
			}
			fmt.Fprintf(out.stdout, "Made certificates in %s. Copy it to every host, and keep it secret.\n"+
				"Next, on each host with disks: lrcfs serve --listen :7000 --tls %[1]s DISK...\n",
				escape.Shell(args[0]))
			return nil
		},
	})
	return cmd
}
