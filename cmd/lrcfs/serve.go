package main

import (
	"errors"
	"log/slog"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lrcfs/lrcfs/internal/base/ioflusher"
	"github.com/lrcfs/lrcfs/internal/cluster/remote"
	"github.com/lrcfs/lrcfs/internal/cluster/server"
)

func newServeCommand(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve --listen ADDR --tls DIR DISK...",
		Short: "Offer disks to a pool on another host",
		Long: `Offer directories as disks, until interrupted. Elsewhere, /mnt/d0 is then the
DISK lrcfs://HOST:PORT/d0. Only those who have the certificates in DIR are
answered: see lrcfs cert init. Run one server on each host, for all its disks.`,
		Example: `  lrcfs serve --listen :7000 --tls /etc/lrcfs /mnt/d0 /mnt/d1`,
		Args:    positionalArgs("DISK..."),
	}
	var listen string
	cmd.Flags().StringVar(&listen, "listen", "", "listen on `ADDR`: HOST:PORT, or :PORT for all addresses")
	cmd.RunE = func(cmd *cobra.Command, disks []string) error {
		listen = strings.TrimSpace(listen)
		if listen == "" {
			return usageError(cmd, errors.New("--listen is missing"))
		}
		if _, err := strconv.Atoi(listen); err == nil {
			listen = ":" + listen
		}
		// A mount on this same host needs the server to write its pages back.
		ioflusher.Become()
		host := remote.FromEnvironment()
		s, err := server.Listen(cmd.Context(), server.Options{
			Listen: listen, TLSDir: host.TLSDir, Rack: host.Rack, Disks: disks,
			Logger: slog.New(slog.NewTextHandler(out.stderr, nil)),
		})
		if err != nil {
			return err
		}
		return s.Serve(cmd.Context())
	}
	return cmd
}
